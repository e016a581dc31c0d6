#include "layout/hdf5/hdf5_host.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/files/access_options.hpp"
#include "vol_connector/files/registry.hpp"
#include "vol_connector/files/shutdown.hpp"
#include "vol_connector/host/instances.hpp"
#include "vol_connector/main_file/succession.hpp"
#include "vol_connector/objects/closing.hpp"

#include <cerrno>

namespace h5bat {
namespace {

Object* adopt_file(void* opened, FileAccess access) {
    const std::shared_ptr<const Options> options = access.options;
    check(opened);
    try {
        register_opening(opened, std::move(access));
    } catch (...) {
        close_native(opened, H5I_FILE, H5P_DATASET_XFER_DEFAULT);
        throw;
    }
    return adopt(opened, H5I_FILE, {nullptr, options}, [](Object& object) { object.is_file_handle = true; });
}

/// Collective. Only the root gets it. It has looked by the time any rank returns, and so before any makes a
/// new step.
std::optional<Succession> succession_to(const FileAccess& access, Ending ending) {
    std::optional<Succession> succession;
    access.comm->on_root([&] {
        try {
            if (access.obstacle.empty())
                succession.emplace(DataFolder(access.parallel ? without_prefix(access.name) : access.name),
                                   ending);
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): HDF5 will say what is wrong
        }
    });
    return succession;
}

FileAccess access_with_options(const char* name, unsigned flags, hid_t properties) {
    return access_for(name, flags, properties, [&] { return options_in(properties); });
}

void* file_create(const char* name, unsigned flags, hid_t creation, hid_t properties, hid_t transfer,
                  void** /*request*/) noexcept {
    return guarded(LogLevel::warn, [&]() -> void* {
        const QuietErrors quiet;
        FileAccess access = access_with_options(name, flags | H5F_ACC_RDWR, properties);
        expect_place_for_particles(access, FileIs::created);
        const std::optional<Succession> succession = succession_to(access, Ending::truncated);
        Object* file =
            adopt_file(native().file_cls.create(name, flags, creation, properties, transfer, nullptr),
                       std::move(access));
        file->file->greeted = true; // a new file has no note
        if (succession) succession->settle(file->options->log);
        return file;
    });
}

/// When H5Fopen fails, HDF5's own tools try again without the connector, and then read whatever is
/// native as if no view had been asked for.
bool host_falls_back_to_native() {
    const std::string_view host = program_invocation_short_name;
    for (const std::string_view tool : {"h5copy", "h5diff", "h5dump", "h5format_convert", "h5ls", "h5mkgrp",
                                        "h5repack", "h5stat", "h5watch", "ph5diff"}) {
        if (host.substr(0, host.find_first_of("-.")) == tool) return true;
    }
    return false;
}

void* file_open(const char* name, unsigned flags, hid_t properties, hid_t transfer,
                void** /*request*/) noexcept {
    return guarded(LogLevel::warn, [&]() -> void* {
        const QuietErrors quiet;
        std::optional<Error> refusal;
        FileAccess access = access_for(name, flags, properties, [&]() -> std::shared_ptr<const Options> {
            try {
                return options_in(properties);
            } catch (const Error& error) {
                if (!host_falls_back_to_native()) throw;
                refusal = error; // so the file opens, and everything in it fails
                return std::make_shared<Options>();
            }
        });
        expect_place_for_particles(access, FileIs::opened);
        Object* file =
            adopt_file(native().file_cls.open(name, flags, properties, transfer, nullptr), std::move(access));
        if (refusal) file->file->refusal = refusal;
        return file;
    });
}

herr_t file_get(void* object, H5VL_file_get_args_t* arguments, hid_t transfer, void** /*request*/) noexcept {
    const Object& location = object_of(object);
    // An old-style region reference goes into the global heap past the connector, just after this question.
    if (arguments->op_type == H5VL_FILE_GET_CONT_INFO && location.file && location.file->steers_heap())
        GlobalHeap::forget_collections(location.opening->native);
    return native().file_cls.get(location.native, arguments, transfer, nullptr);
}

herr_t file_specific(void* object, H5VL_file_specific_args_t* arguments, hid_t transfer,
                     void** /*request*/) noexcept {
    const auto under = [&] {
        return native().file_cls.specific(object == nullptr ? nullptr : object_of(object).native, arguments,
                                          transfer, nullptr);
    };
    if (arguments->op_type == H5VL_FILE_IS_ACCESSIBLE) {
        *arguments->args.is_accessible.accessible = false;
        return is_probing(*host()) ? 0 : under();
    }
    if (arguments->op_type == H5VL_FILE_FLUSH && commit_if_shutting_down()) return 0;
    return guarded(object, [&] {
        const QuietErrors quiet;
        if (arguments->op_type == H5VL_FILE_FLUSH)
            return flush_file(object_of(object), arguments->args.flush.scope, transfer);
        if (arguments->op_type == H5VL_FILE_DELETE) {
            const char* name = arguments->args.del.filename;
            const FileAccess access = access_with_options(name, H5F_ACC_RDWR, arguments->args.del.fapl_id);
            const std::optional<Succession> succession = succession_to(access, Ending::unlinked);
            check(under());
            if (succession) succession->settle(access.options->log);
            return;
        }
        check(under());
        if (arguments->op_type != H5VL_FILE_REOPEN) return;
        void*& reopened = *arguments->args.reopen.file;
        reopened =
            adopt(reopened, H5I_FILE, object_of(object), [](Object& file) { file.is_file_handle = true; });
    });
}

herr_t file_optional(void* object, H5VL_optional_args_t* arguments, hid_t transfer,
                     void** /*request*/) noexcept {
    const Object& file = object_of(object);
    const int operation = arguments->op_type;
    return guarded(file.options->log, [&] {
        if (operation == H5VL_NATIVE_FILE_START_SWMR_WRITE && file.file) { // natively, that flushes the file
            const QuietErrors quiet;
            commit_file(*file.opening, Occasion::flush);
        }
        check(native().file_cls.optional(file.native, arguments, transfer, nullptr));
        if (!file.file) return;
        if (operation == H5VL_NATIVE_FILE_POST_OPEN && !file.file->greeted) {
            greet_file(file);
            if (file.file->takes_columns()) file.file->note_place(root_of(*file.opening));
        }
        const auto* given = static_cast<H5VL_native_file_optional_args_t*>(arguments->args);
        FileAccess& access = file.file->access();
        if (operation == H5VL_NATIVE_FILE_START_SWMR_WRITE) access.has_live_readers = true;
        if (operation == H5VL_NATIVE_FILE_SET_LIBVER_BOUNDS)
            access.no_stand_ins = libver_obstacle(given->set_libver_bounds.high);
    });
}

} // namespace

void set_file_callbacks(H5VL_class_t& connector) {
    connector.file_cls = {file_create, file_open, file_get, file_specific, file_optional, close_callback};
}

} // namespace h5bat
