#include "vol_connector/files/registry.hpp"

#include "vol_connector/host/native.hpp"

namespace h5bat {
namespace {

/// Closes an opening that has no id, which native HDF5 insists on finding.
void close_private(Opening* opening) {
    if (opening == nullptr) return;
    if (opening->file->inheritance() && opening->file->access().parallel) return; // MPI would wait for ever
    Handle id(H5VLwrap_register(opening->native, H5I_FILE));
    const std::shared_ptr<OpenFile> file = opening->file;
    --opening->ids;
    forget_if_unused(*opening);
    if (!file->inheritance()) return id.close();
    // The close flushes, and if that failed, HDF5 would crash on the id when the child exits.
    file->inheritance()->begin_closing();
    id = {};
    file->inheritance()->end_closing();
}

} // namespace

void commit_file(Opening& opening, Occasion occasion) {
    if (!opening.file->takes_columns()) return;
    const Transparent transparent;
    opening.file->committer().expect_idle();
    Handle root;
    opening.file->comm().all_or_none([&] { root = root_of(opening); });
    opening.file->committer().commit(root, occasion);
}

void commit_for_close(Opening& opening, Occasion occasion) {
    try {
        commit_file(opening, occasion);
        if (occasion == Occasion::close) opening.file->committer().report().at_close();
    } catch (const Error&) {
        if (!opening.file->committer().lacks_space())
            flush_native(opening.native, H5I_FILE, H5F_SCOPE_LOCAL, H5P_DATASET_XFER_DEFAULT);
        throw;
    }
}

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

void mount_opening(Opening& parent, Opening& child, FunctionRef<void()> under) {
    parent.children.reserve(parent.children.size() + 1);
    under(); // it succeeds only if the group is in the location's family, so `parent` is still there
    parent.children.push_back(&child);
    ++parent.file->mounts;
    child.parent = &parent;
}

void unmount_opening(Opening& child, FunctionRef<void()> under) {
    Opening& parent = *child.parent;
    // The family falls into two parts, and HDF5 closes a part that nothing keeps open.
    const auto is_kept = [&](const Openings& part) {
        return std::ranges::any_of(part, [&](const Opening* member) {
            return (child.file->access().closes_objects ? member->file_ids : member->ids) != 0;
        });
    };
    Openings ending = child.subtree();
    if (is_kept(ending)) {
        const Openings below = std::exchange(ending, child.family());
        std::erase_if(ending, [&](const Opening* member) { return std::ranges::count(below, member) != 0; });
        if (count_ids(ending) != 0) ending.clear();
    }
    // Under the close degree strong, `under` closes the child's objects. The parent's part still has an id
    // then.
    end_openings(ending, under);
    std::erase(parent.children, &child);
    --parent.file->mounts;
    child.parent = nullptr;
    Opening* unmounted = std::exchange(child.unmounted, nullptr);
    forget_if_unused(child);
    forget_if_unused(parent);
    close_private(unmounted);
}

void drop_unmounted_opening(Opening& opening) {
    close_private(std::exchange(opening.unmounted, nullptr));
}

} // namespace h5bat
