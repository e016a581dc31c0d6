#include "h5tools/repair/mend.hpp"

#include "h5tools/repair/isolation.hpp"
#include "vol_connector/commit/metadata_group.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <filesystem>

namespace h5bat::repair {
namespace {

constexpr const char* null_references = "its references are now null";

class Salvager {
public:
    Salvager(Watch& watch, const std::string& source, const std::string& draft)
        : watch_(watch), source_path_(source), draft_path_(draft) {}

    Faults run(const Survey& survey) {
        Handle creation(H5Pcreate(H5P_FILE_CREATE));
        hsize_t user_block = 0;
        if (survey.refusal.empty()) {
            attempt("/", [&] {
                source_ = Handle(H5Fopen(source_path_.c_str(), H5F_ACC_RDONLY, unlocked_access()));
                creation = ordered_like(Handle(H5Gopen2(source_, "/", H5P_DEFAULT)), H5P_FILE_CREATE);
                check(H5Pget_userblock(Handle(H5Fget_create_plist(source_)), &user_block));
                check(H5Pset_userblock(creation, user_block));
            });
        }
        // The 1.8 format takes attributes of any size, and cannot be left flagged as open.
        const Handle access = unlocked_access();
        check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_LATEST));
        draft_ = Handle(H5Fcreate(draft_path_.c_str(), H5F_ACC_TRUNC, creation, access));
        for (const Link& link : survey.links) {
            if (!is_description(link.path) && (link.path == "/" || attempt(link.path, [&] { copy(link); })))
                copy_readable_attributes(link);
        }
        draft_.close();
        source_.release();
        if (user_block != 0) copy_user_block(user_block);
        return lost_;
    }

private:
    bool attempt(const std::string& object, FunctionRef<void()> work) {
        const std::string problem = watch_.attempt(object, work);
        if (!problem.empty()) lost_.push_back({object, "cannot copy it: " + problem});
        return problem.empty();
    }

    void copy(const Link& link) {
        const char* path = link.path.c_str();
        expect_stored(is_reachable(draft_, parent_path(link.path)), "its group is lost");
        if (!link.same_as.empty()) {
            check(H5Lcreate_hard(draft_, link.same_as.c_str(), draft_, path, H5P_DEFAULT, H5P_DEFAULT));
        } else if (link.kind == Link::Kind::symbolic) {
            copy_symbolic_link(path);
        } else if (link.kind == Link::Kind::group) {
            const Handle creation =
                ordered_like(Handle(H5Gopen2(source_, path, H5P_DEFAULT)), H5P_GROUP_CREATE);
            Handle(H5Gcreate2(draft_, path, H5P_DEFAULT, creation, H5P_DEFAULT)).close();
        } else {
            const Handle bare(H5Pcreate(H5P_OBJECT_COPY));
            check(H5Pset_copy_object(bare, H5O_COPY_WITHOUT_ATTR_FLAG));
            check(H5Ocopy(source_, path, draft_, path, bare, H5P_DEFAULT));
            const Handle object(H5Oopen(draft_, path, H5P_DEFAULT));
            if (H5Iget_type(object) == H5I_DATASET && holds_references(Handle(H5Dget_type(object))))
                lost_.push_back({link.path, null_references});
        }
    }

    void copy_symbolic_link(const char* path) const {
        H5L_info2_t info{};
        check(H5Lget_info2(source_, path, &info, H5P_DEFAULT));
        std::string value(info.u.val_size, '\0');
        check(H5Lget_val(source_, path, value.data(), value.size(), H5P_DEFAULT));
        check(info.type == H5L_TYPE_SOFT
                  ? H5Lcreate_soft(value.c_str(), draft_, path, H5P_DEFAULT, H5P_DEFAULT)
                  : H5Lcreate_ud(draft_, path, info.type, value.data(), value.size(), H5P_DEFAULT,
                                 H5P_DEFAULT));
    }

    void copy_readable_attributes(const Link& link) {
        if (!link.same_as.empty()) return;
        for (const std::string& name : link.attributes) {
            const std::string label = attribute_label(link.path, name);
            attempt(label, [&] {
                const Handle to(H5Oopen(draft_, link.path.c_str(), H5P_DEFAULT));
                copy_attribute(Handle(H5Oopen(source_, link.path.c_str(), H5P_DEFAULT)), to, name);
                if (holds_references(Handle(H5Aget_type(Handle(H5Aopen(to, name.c_str(), H5P_DEFAULT))))))
                    lost_.push_back({label, null_references});
            });
        }
    }

    void copy_user_block(u64 size) const {
        File draft(draft_path_, File::Mode::write);
        draft.write_at(0, MappedFile(source_path_).bytes().first(size));
        draft.close();
    }

    Watch& watch_;
    const std::string& source_path_;
    const std::string& draft_path_;
    Handle source_;
    Handle draft_;
    Faults lost_;
};

void unlink(hid_t root, const std::string& path) {
    if (is_reachable(root, path)) check(H5Ldelete(root, path.c_str(), H5P_DEFAULT));
}

/// The groups that this empties go too, so that a restarted job can create the step again.
void remove_dangling(hid_t root, std::string path) {
    for (H5G_info_t above{}; above.nlinks == 0 && path != "/"; path = parent_path(path)) {
        unlink(root, path);
        check(H5Gget_info_by_name(root, parent_path(path).c_str(), &above, H5P_DEFAULT));
    }
}

void create_stand_in(hid_t root, const StepFinding& step, const ColumnSpec& spec) {
    const std::string path = column_link(step.index(), spec);
    make_groups(root, parent_path(path));
    expect_stored(size_of(decode_type(spec.type)) == spec.cell_size(), "its type does not match its index");
    const StandIn::Parts parts =
        StandIn{step.folder.address, spec.key}.parts(spec, Handle(H5Pcreate(H5P_DATASET_CREATE)));
    Handle(
        H5Dcreate2(root, path.c_str(), parts.type, parts.space, H5P_DEFAULT, parts.properties, H5P_DEFAULT))
        .close();
}

/// A step that the main file lacks was committed after its last flush, so that index is the later word.
/// On the groups above the steps, such as the root, only the newest step's word can be.
Precedence precedence_of(const StepFinding& step, bool is_newest, const Diagnosis& diagnosis) {
    if (!step.missing.empty()) return is_newest ? Precedence::everywhere : Precedence::in_step;
    return diagnosis.marker.empty() ? Precedence::nowhere : Precedence::in_step;
}

class Mender {
public:
    Mender(Watch& watch, const DataFolder& folder, const Diagnosis& diagnosis)
        : watch_(watch), folder_(folder), diagnosis_(diagnosis) {
        for (const StepFinding& step : diagnosis.steps) {
            if (step.state == StepFinding::State::live) live_.push_back(&step);
        }
    }

    Restoration run(const std::string& draft) {
        const Handle access = unlocked_access();
        check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_LATEST));
        Handle root(H5Fopen(draft.c_str(), H5F_ACC_RDWR, access));
        for (const std::string& path : diagnosis_.misplaced) unlink(root, path);
        const std::set<std::string> made_anew = absent_objects(root);
        restore_columns(root);
        for (auto step = live_.rbegin(); step != live_.rend(); ++step) {
            const Precedence precedence = precedence_of(**step, step == live_.rbegin(), diagnosis_);
            const std::string& path = (*step)->index().path;
            const StepFolder& folder = (*step)->folder;
            attempt("the attributes of " + path, [&] {
                if (folder.is_shared) return restore_attributes_of(root, *folder.stored, made_anew, done_);
                if (is_reachable(root, path))
                    restore_step_attributes(root, *folder.stored, precedence, done_);
            });
        }
        if (!diagnosis_.file_id.empty()) describe(root);
        root.close();
        return done_;
    }

private:
    void attempt(const std::string& object, FunctionRef<void()> work) {
        const std::string problem = watch_.attempt(object, work);
        if (!problem.empty()) done_.lost.push_back({object, problem});
    }

    /// The missing columns, and the groups that are missing with them.
    std::set<std::string> absent_objects(hid_t root) const {
        std::set<std::string> paths;
        for (const StepFinding* step : live_) {
            for (const ColumnSpec* spec : step->missing) {
                for (std::string path = column_link(step->index(), *spec); !is_reachable(root, path);
                     path = parent_path(path))
                    paths.insert(path);
            }
        }
        return paths;
    }

    void restore_columns(hid_t root) {
        // A group that is about to get columns must not be removed as empty, or its attributes would go.
        std::set<std::string> refilled;
        for (const StepFinding* step : live_) {
            for (const ColumnSpec* spec : step->missing)
                refilled.insert(parent_path(column_link(step->index(), *spec)));
        }
        for (const Fault& fault : diagnosis_.dangling)
            refilled.contains(parent_path(fault.object)) ? unlink(root, fault.object)
                                                         : remove_dangling(root, fault.object);
        for (const StepFinding* step : live_) {
            for (const ColumnSpec* spec : step->missing)
                attempt(column_link(step->index(), *spec), [&] { create_stand_in(root, *step, *spec); });
        }
    }

    /// A copy of the file may have them, even if this one has lost them.
    static bool may_have_virtual_stand_ins(hid_t root) {
        return read_note(root).value_or(Note{}).has_virtual_stand_ins || has_virtual_stand_ins(root);
    }

    void describe(hid_t root) {
        write_note(root, {.file_id = diagnosis_.file_id,
                          .has_virtual_stand_ins = may_have_virtual_stand_ins(root),
                          .places = with_latest(read_note(root).value_or(Note{}).places, folder_.path()),
                          .has_lost_rows = std::ranges::any_of(diagnosis_.steps, [](const StepFinding& step) {
                              return step.state == StepFinding::State::live && step.index().has_lost_rows();
                          })});
        const Editions editions = editions_of(diagnosis_);
        if (!editions.counts.empty() || check(H5Aexists(root, editions_name)) != 0)
            write_editions(root, editions);
        const std::string top(metadata_path);
        if (has_link(root, top)) check(H5Ldelete(root, top.c_str(), H5P_DEFAULT));
        for (const StepFinding* step : live_) {
            if (!is_described(step->index())) continue;
            attempt(top + step->index().path, [&] {
                const StepExtras extras = step->folder.stored->extras();
                StepDescription description(root, step->index(),
                                            step->folder.path.substr(folder_.parent().size() + 1),
                                            &extras.statistics);
                description.create(root);
                description.write();
            });
        }
        // This empty entry tells a later recovery that the step was committed, and its subfiles must stay.
        for (const std::string& group : diagnosis_.unreadable_groups)
            make_groups(root, description_of(group, "subfiles"));
    }

    Watch& watch_;
    const DataFolder& folder_;
    const Diagnosis& diagnosis_;
    std::vector<const StepFinding*> live_;
    Restoration done_;
};

} // namespace

void copy_and_unlock(const std::string& original, const std::string& draft) {
    namespace fs = std::filesystem;
    discard(draft);
    std::error_code error;
    fs::copy_file(original, draft, error);
    if (!error) fs::permissions(draft, fs::perms::owner_write, fs::perm_options::add, error);
    if (error) fail(ErrorKind::io, "cannot copy it to {}: {}", draft, error.message());
    // If this fails, the survey that follows says why.
    isolated([&](Watch& watch) {
        return watch.attempt("unlock", [&] {
            const Handle access = unlocked_access();
            hbool_t on = true;
            // HDF5 has these properties for h5clear, and no functions that set them.
            for (const char* name : {"clear_status_flags", "skip_eof_check", "null_fsm_addr"})
                check(H5Pset(access, name, &on));
            Handle file(H5Fopen(draft.c_str(), H5F_ACC_RDWR, access));
            check(H5Fincrement_filesize(file, 0));
            file.close();
        });
    });
}

Faults salvage(const std::string& source, const Survey& survey, const std::string& draft) {
    discard(draft);
    return isolated([&](Watch& watch) { return Salvager(watch, source, draft).run(survey); });
}

Restoration mend(const std::string& draft, const DataFolder& folder, const Diagnosis& diagnosis) {
    return isolated([&](Watch& watch) { return Mender(watch, folder, diagnosis).run(draft); });
}

} // namespace h5bat::repair
