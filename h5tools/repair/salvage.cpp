#include "h5tools/repair/salvage.hpp"

#include "h5tools/repair/attributes.hpp"
#include "h5tools/repair/isolation.hpp"
#include "vol_connector/layouts/layout.hpp"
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

} // namespace h5bat::repair
