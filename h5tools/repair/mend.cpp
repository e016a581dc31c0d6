#include "h5tools/repair/mend.hpp"

#include "h5tools/repair/isolation.hpp"
#include "vol_connector/commit/metadata_group.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat::repair {
namespace {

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

Restoration mend(const std::string& draft, const DataFolder& folder, const Diagnosis& diagnosis) {
    return isolated([&](Watch& watch) { return Mender(watch, folder, diagnosis).run(draft); });
}

} // namespace h5bat::repair
