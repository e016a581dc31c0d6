#include "vol_connector/objects/closing.hpp"

#include "vol_connector/files/shutdown.hpp"
#include "vol_connector/objects/virtual_sources.hpp"

#include <memory>

namespace h5bat {
namespace {

/// Whether to commit on closing a file id that is not the file's last reference. Ranks may do that only where
/// native HDF5 flushes, since a reference that one of them holds puts off its part in this call.
bool commits_early(const Object& object) {
    if (object.type != H5I_FILE || !object.may_change_steps()) return false;
    return live_openings(*object.file).size() > 1 ||
           (object.is_file_handle && object.file->comm().size() == 1);
}

} // namespace

void flush_file(const Object& object, H5F_scope_t scope, hid_t transfer) {
    if (object.opening == nullptr || Transparent::active())
        return static_cast<void>(check(flush_native(object.native, object.type, scope, transfer)));
    if (object.file->inheritance()) return; // it has nothing of its own to flush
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
    if (has_room) check(flush_native(object.native, object.type, scope, transfer));
    if (failure) std::rethrow_exception(failure);
    for (const Opening* opening : flushed) {
        OpenFile& file = *opening->file;
        if (file.takes_columns() && file.options().write.sync)
            file.comm().all_or_none([&] { file.sync_main_file(); });
    }
}

void close_object(Object& object, hid_t transfer) {
    if (object.sources) object.sources->close();
    if (object.file->inheritance()) {
        close_inherited(*object.file, object.native, object.type, transfer);
        delete &object;
        return;
    }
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
    if (object.type != H5I_FILE && object.opening->ids > 1 && !object.sources &&
        !object.file->inheritance()) {
        const herr_t result = close_native(object.native, object.type, transfer);
        if (result >= 0) delete &object;
        return result;
    }
    return guarded(object.options->log, [&] {
        const QuietErrors quiet;
        close_object(object, transfer);
    });
}

void refresh_object(const Object& object, FunctionRef<herr_t()> under) {
    if (object.opening == nullptr) return static_cast<void>(check(under()));
    OpenFile& file = *object.file;
    if (object.column) {
        file.catch_up(object.column->step());
    } else if (object.excerpt || object.sources) {
        for (const auto& entry : file.steps()) file.catch_up(*entry.second);
    }
    // The file has no other id for a moment, but HDF5 keeps it open.
    Opening& opening = *object.opening;
    ++opening.ids;
    const herr_t result = under();
    --opening.ids;
    if (result >= 0) return;
    const std::unique_ptr<Opening, void (*)(Opening*)> forgetting(
        &opening, [](Opening* one) { forget_if_unused(*one); });
    check(result);
}

} // namespace h5bat
