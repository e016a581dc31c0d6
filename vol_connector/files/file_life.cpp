#include "vol_connector/files/file_life.hpp"

#include "vol_connector/objects/virtual_sources.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

namespace h5bat {
namespace {

herr_t flush_natively(void* object, H5I_type_t type, H5F_scope_t scope, hid_t transfer) {
    H5VL_file_specific_args_t arguments{H5VL_FILE_FLUSH, {}};
    arguments.args.flush = {type, scope};
    return native().file_cls.specific(object, &arguments, transfer, nullptr);
}

/// Collective. If the commit fails, what did commit is flushed, in case the file is never closed.
void commit_for_close(Opening& opening, Occasion occasion) {
    try {
        commit_file(opening, occasion);
        if (occasion == Occasion::close) opening.file->committer().report().at_close();
    } catch (const Error&) {
        if (!opening.file->committer().lacks_space())
            flush_natively(opening.native, H5I_FILE, H5F_SCOPE_LOCAL, H5P_DATASET_XFER_DEFAULT);
        throw;
    }
}

/// Closes an opening that has no id, which native HDF5 insists on finding.
void close_private(Opening* opening) {
    if (opening == nullptr) return;
    Handle id(H5VLwrap_register(opening->native, H5I_FILE));
    --opening->ids;
    forget_if_unused(*opening);
    id.close();
}

/// Collective. Runs `under`, in which HDF5 closes the openings `ending`. Before that it commits each file
/// that has no other opening.
void end_openings(const Openings& ending, FunctionRef<void()> under) {
    std::vector<std::shared_ptr<OpenFile>> closed;
    try {
        for (Opening* opening : ending) {
            opening->is_ending = true;
            if (!opening->file->takes_columns() || !live_openings(*opening->file).empty()) continue;
            commit_for_close(*opening, Occasion::close);
            closed.push_back(opening->file);
        }
        under();
    } catch (...) {
        for (Opening* opening : ending) opening->is_ending = false;
        throw;
    }
    // The handle is gone, so HDF5 must be told that it closed, whatever fails now.
    const auto with_warning = [](OpenFile& file, FunctionRef<void()> work) {
        try {
            work();
        } catch (const Error& error) {
            log(file.options().log, LogLevel::warn, fmt::format("{}: {}", file.access().name, error.what()));
        }
    };
    for (Opening* opening : ending) with_warning(*opening->file, [&] { drop_unmounted_opening(*opening); });
    for (const std::shared_ptr<OpenFile>& file : closed) with_warning(*file, [&] { file->sync_main_file(); });
}

/// Whether to commit on closing a file id that is not the file's last reference. Ranks may do that only where
/// native HDF5 flushes, since a reference that one of them holds puts off its part in this call.
bool commits_early(const Object& object) {
    if (object.type != H5I_FILE || !object.may_change_steps()) return false;
    return live_openings(*object.file).size() > 1 ||
           (object.is_file_handle && object.file->comm().size() == 1);
}

/// The opening that unmounting `name` lets go, or null.
Opening* mounted_at(const Object& location, const char* name) {
    const Handle id = group_id(location, name);
    if (!id.valid()) return nullptr;
    const Object& group = *object_behind(id);
    const H5O_token_t token = native_info(group.native, H5I_GROUP).token;
    if (group.opening->parent != nullptr && same_token(token, group.opening->root)) return group.opening;
    for (Opening* opening : live_openings(*group.file)) {
        for (Opening* child : opening->children) {
            if (same_token(token, child->mount_point)) return child;
        }
    }
    return nullptr;
}

} // namespace

void commit_file(Opening& opening, Occasion occasion) {
    if (!opening.file->takes_columns()) return;
    const Transparent transparent;
    opening.file->committer().commit(root_of(opening), occasion);
}

void flush_file(const Object& object, H5F_scope_t scope, hid_t transfer) {
    if (object.opening == nullptr || Transparent::active())
        return static_cast<void>(check(flush_natively(object.native, object.type, scope, transfer)));
    const Openings flushed = scope == H5F_SCOPE_GLOBAL ? object.opening->family() : Openings{object.opening};
    std::exception_ptr failure;
    bool has_room = true;
    for (Opening* opening : flushed) {
        try {
            for (Object* dataset : virtual_datasets_in(*opening->file)) dataset->sources->flush(*dataset);
            commit_file(*opening, Occasion::flush);
        } catch (...) {
            if (!failure) failure = std::current_exception();
            has_room = has_room && !opening->file->committer().lacks_space();
        }
    }
    // Whatever else the file holds is flushed even if a step fails to commit.
    if (has_room) check(flush_natively(object.native, object.type, scope, transfer));
    if (failure) std::rethrow_exception(failure);
    for (const Opening* opening : flushed) {
        OpenFile& file = *opening->file;
        if (file.takes_columns() && file.options().write.sync)
            file.comm().all_or_none([&] { file.sync_main_file(); });
    }
}

void close_object(Object& object, hid_t transfer) {
    if (object.sources) object.sources->close();
    const bool commits = commits_early(object);
    const bool is_last = object.opening->ends_with(object.type);
    if (commits && !(is_last && live_openings(*object.file).size() == 1))
        commit_for_close(*object.opening, Occasion::flush);
    end_openings(is_last ? object.opening->family() : Openings{},
                 [&] { check(close_native(object.native, object.type, transfer)); });
    delete &object;
}

herr_t close_callback(void* closing, hid_t transfer, void** /*request*/) noexcept {
    if (is_bare_file(closing)) return close_native(closing, H5I_FILE, transfer);
    Object& object = object_of(closing);
    if (object.type != H5I_FILE && object.opening->ids > 1 && !object.sources) {
        const herr_t result = close_native(object.native, object.type, transfer);
        if (result >= 0) delete &object;
        return result;
    }
    return guarded(object.options->log, [&] {
        const QuietErrors quiet;
        close_object(object, transfer);
    });
}

void mount_file(const Object& location, const char* name, const Object& child, FunctionRef<void()> under) {
    Handle id = group_id(location, name);
    Opening* parent = id.valid() ? object_behind(id)->opening : nullptr;
    const H5O_token_t mount_point = id.valid() ? object_info(id, ".").token : H5O_token_t{};
    const H5O_token_t root = native_info(child.native, H5I_FILE).token;
    id = {};
    if (parent != nullptr) parent->children.reserve(parent->children.size() + 1);
    under(); // it succeeds only if the group is in the location's family, so `parent` is still there
    if (parent == nullptr || child.opening == nullptr) return;
    parent->children.push_back(child.opening);
    ++parent->file->mounts;
    child.opening->parent = parent;
    child.opening->mount_point = mount_point;
    child.opening->root = root;
}

void unmount_file(const Object& location, const char* name, FunctionRef<void()> under) {
    Opening* child = mounted_at(location, name);
    if (child == nullptr) return under();
    Opening& parent = *child->parent;
    // The family falls into two parts, and HDF5 closes a part that nothing keeps open.
    const auto is_kept = [&](const Openings& part) {
        return std::ranges::any_of(part, [&](const Opening* member) {
            return (child->file->access().closes_objects ? member->file_ids : member->ids) != 0;
        });
    };
    Openings ending = child->subtree();
    if (is_kept(ending)) {
        const Openings below = std::exchange(ending, child->family());
        std::erase_if(ending, [&](const Opening* member) { return std::ranges::count(below, member) != 0; });
        if (count_ids(ending) != 0) ending.clear();
    }
    // Under the close degree strong, `under` closes the child's objects. The parent's part still has an id
    // then.
    end_openings(ending, under);
    std::erase(parent.children, child);
    --parent.file->mounts;
    child->parent = nullptr;
    Opening* unmounted = std::exchange(child->unmounted, nullptr);
    forget_if_unused(*child);
    forget_if_unused(parent);
    close_private(unmounted);
}

void drop_unmounted_opening(Opening& opening) {
    close_private(std::exchange(opening.unmounted, nullptr));
}

} // namespace h5bat
