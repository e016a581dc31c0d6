#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/callbacks/lone_open.hpp"
#include "vol_connector/callbacks/registry.hpp"

namespace h5bat {
namespace {

std::string libver_obstacle(H5F_libver_t high) {
    return high < H5F_LIBVER_V110
               ? "the file is limited to the HDF5 1.8 format, which has no virtual datasets"
               : "";
}

constexpr const char* swmr_obstacle = "the file is open for SWMR, whose readers expect writes at once";

/// Collective.
FileAccess access_for(const char* name, unsigned flags, hid_t properties) {
    FileAccess access;
    access.name = name;
    access.writable = (flags & H5F_ACC_RDWR) != 0;
    const hid_t driver = check(H5Pget_driver(properties));
#ifdef H5BAT_MPI
    access.parallel = driver == H5FD_MPIO;
    if (access.parallel) {
        MPI_Comm duplicate = MPI_COMM_NULL;
        check(H5Pget_fapl_mpio(properties, &duplicate, nullptr));
        access.comm = std::make_unique<Communicator>(duplicate);
    }
#endif
    H5F_close_degree_t degree{};
    H5F_libver_t low{};
    H5F_libver_t high{};
    check(H5Pget_fclose_degree(properties, &degree));
    check(H5Pget_libver_bounds(properties, &low, &high));
    access.lingers = degree == H5F_CLOSE_WEAK || (degree == H5F_CLOSE_DEFAULT && !access.parallel);
    access.no_stand_ins = libver_obstacle(high);
    if ((flags & H5F_ACC_SWMR_WRITE) != 0) access.no_stand_ins = swmr_obstacle;
    if (!access.parallel && driver != H5FD_SEC2 && driver != H5FD_STDIO && driver != H5FD_LOG) {
        access.obstacle = "the file's driver does not keep it as one file on disk";
    }

    const Communicator& comm = *access.comm;
    comm.all_or_none([&] {
        access.options = options_in(properties);
        if (access.writable) access.session = random_number();
    });
    if (!access.writable) return access; // each reader may have a view of its own

    // Ranks with different options would take different paths through a commit, so the root's count.
    std::string text = access.options->text;
    comm.broadcast(text);
    comm.broadcast(access.session);
    if (text != access.options->text) access.options = std::make_shared<Options>(parse_options(text));
    return access;
}

Object* adopt_file(void* opened, FileAccess access) {
    const std::shared_ptr<const Options> options = access.options;
    return adopt(opened, H5I_FILE, {nullptr, options}, [&](Object& object) {
        const unsigned long number = file_number(opened);
        std::shared_ptr<OpenFile> file = find_file(number);
        if (access.parallel) LoneOpen::learn_driver(opened);
        // ROMIO takes a prefix such as "ufs:" for the name of a file system.
        if (access.parallel && !identify(access.name)) access.name.erase(0, access.name.find(':') + 1);
        if (!file) register_file(number, file = std::make_shared<OpenFile>(std::move(access)));
        watch_for_shutdown(file->access().parallel);
        object.is_file_handle = true;
        object.file = std::move(file);
        ++object.file->ids;
        ++object.file->handles;
    });
}

/// Removes the steps of a file that has just been truncated or deleted.
class DoomedSteps {
public:
    DoomedSteps(const char* name, bool responsible) {
        if (!responsible || !identify(name)) return;
        folder_.emplace(name);
        if (identify(folder_->path())) file_id_ = read_file_id(folder_->main_file());
    }

    void remove() const {
        if (file_id_) folder_->remove(*file_id_);
    }

private:
    std::optional<DataFolder> folder_;
    std::optional<std::string> file_id_;
};

/// Collective. The root has looked by the time any rank returns.
DoomedSteps find_doomed_steps(const char* name, const FileAccess& access) {
    std::optional<DoomedSteps> doomed;
    access.comm->all_or_none([&] {
        try {
            doomed.emplace(name, access.comm->is_root() && access.obstacle.empty());
        } catch (const Error&) { // native HDF5 will say what is wrong with the path
            doomed.emplace(name, false);
        }
    });
    return std::move(*doomed);
}

void* file_create(const char* name, unsigned flags, hid_t creation, hid_t properties, hid_t transfer,
                  void** /*request*/) noexcept {
    return guarded(LogLevel::warn, [&]() -> void* {
        const QuietErrors quiet;
        FileAccess access = access_for(name, flags | H5F_ACC_RDWR, properties);
        const DoomedSteps doomed = find_doomed_steps(name, access);
        Object* file =
            adopt_file(native().file_cls.create(name, flags, creation, properties, transfer, nullptr),
                       std::move(access));
        doomed.remove();
        return file;
    });
}

void* file_open(const char* name, unsigned flags, hid_t properties, hid_t transfer,
                void** /*request*/) noexcept {
    return guarded(LogLevel::warn, [&]() -> void* {
        const QuietErrors quiet;
        FileAccess access = access_for(name, flags, properties);
        return adopt_file(native().file_cls.open(name, flags, properties, transfer, nullptr),
                          std::move(access));
    });
}

void sync_main_file(OpenFile& file) {
    if (!file.options().write.sync || !file.access().writable || !file.access().obstacle.empty()) return;
    file.comm().all_or_none([&] {
        File(file.folder().main_file(), File::Mode::read).sync();
        if (file.comm().is_root()) sync_folder(file.folder().parent() + "/");
    });
}

/// Whatever else the file holds is flushed even if a step fails to commit, if there is room.
void flush(Object& object, H5VL_file_specific_args_t* arguments, hid_t transfer) {
    std::exception_ptr failure;
    try {
        commit_file(object, Occasion::flush);
    } catch (...) {
        failure = std::current_exception();
    }
    if (!failure || !object.file->committer().lacks_space())
        check(native().file_cls.specific(object.native, arguments, transfer, nullptr));
    if (failure) std::rethrow_exception(failure);
    if (object.may_change_steps()) sync_main_file(*object.file);
}

herr_t file_specific(void* object, H5VL_file_specific_args_t* arguments, hid_t transfer,
                     void** /*request*/) noexcept {
    const auto under = [&](H5VL_file_specific_args_t* given) {
        return native().file_cls.specific(object == nullptr ? nullptr : object_of(object).native, given,
                                          transfer, nullptr);
    };
    if (arguments->op_type == H5VL_FILE_IS_ACCESSIBLE) return under(arguments);
    return guarded(object, [&] {
        const QuietErrors quiet;
        if (arguments->op_type == H5VL_FILE_FLUSH) return flush(object_of(object), arguments, transfer);
        if (arguments->op_type == H5VL_FILE_DELETE) {
            const char* name = arguments->args.del.filename;
            const DoomedSteps doomed =
                find_doomed_steps(name, access_for(name, H5F_ACC_RDWR, arguments->args.del.fapl_id));
            check(under(arguments));
            return doomed.remove();
        }
        check(under(arguments));
        if (arguments->op_type != H5VL_FILE_REOPEN) return;
        void*& reopened = *arguments->args.reopen.file;
        reopened = adopt(reopened, H5I_FILE, object_of(object), [](Object& file) {
            file.is_file_handle = file.file != nullptr;
            if (file.file) ++file.file->handles;
        });
    });
}

herr_t file_optional(void* object, H5VL_optional_args_t* arguments, hid_t transfer,
                     void** /*request*/) noexcept {
    const Object& file = object_of(object);
    const int operation = arguments->op_type;
    return guarded(object, [&] {
        check(native().file_cls.optional(file.native, arguments, transfer, nullptr));
        if (!file.file) return;
        const auto* given = static_cast<H5VL_native_file_optional_args_t*>(arguments->args);
        std::string& no_stand_ins = file.file->access().no_stand_ins;
        if (operation == H5VL_NATIVE_FILE_START_SWMR_WRITE) no_stand_ins = swmr_obstacle;
        if (operation == H5VL_NATIVE_FILE_SET_LIBVER_BOUNDS && no_stand_ins != swmr_obstacle) {
            no_stand_ins = libver_obstacle(given->set_libver_bounds.high);
        }
    });
}

/// Collective. If the commit fails the handle stays open, so that it can be closed again once the cause
/// is gone. What did commit is flushed, in case it never is.
void commit_for_close(Object& object, Occasion occasion, hid_t transfer) {
    try {
        commit_file(object, occasion);
        if (occasion == Occasion::close && object.may_change_steps())
            object.file->committer().report_at_close();
    } catch (const Error&) {
        if (object.file->committer().lacks_space()) throw;
        H5VL_file_specific_args_t arguments{H5VL_FILE_FLUSH, {}};
        arguments.args.flush = {object.type, H5F_SCOPE_LOCAL};
        native().file_cls.specific(object.native, &arguments, transfer, nullptr);
        throw;
    }
}

/// Collective.
void close_file_handle(Object& handle, hid_t transfer) {
    OpenFile& file = *handle.file;
    const bool is_last = file.handles == 1;
    // With objects still open the file lingers, and steps can go on being written until the last closes.
    const bool lingers =
        is_last && file.access().lingers && handle.may_change_steps() && file.comm().any(file.ids > 1);
    commit_for_close(handle, is_last && !lingers ? Occasion::close : Occasion::flush, transfer);
    // A rank with nothing open must still join the others in that last commit, so it keeps the root open.
    const Handle root = lingers && file.ids == 1 ? root_id(handle) : Handle();
    file.closing = is_last && !lingers;
    const herr_t closed = close_native(handle.native, H5I_FILE, transfer);
    file.closing = file.closing && closed >= 0;
    check(closed);
    --file.handles;
    --file.ids;
    handle.file.reset(); // so that `root` is the last id when it closes
}

} // namespace

void commit_file(const Object& object, Occasion occasion) {
    if (!object.may_change_steps() || object.file->closing) return;
    const Transparent transparent;
    const Handle root = root_id(object);
    if (!root.valid()) return; // mounted on another file; it commits when it is unmounted and closed
    object.file->committer().commit(root, is_shutting_down() ? Occasion::shutdown : occasion);
}

herr_t close_object(void* closing, hid_t transfer, void** /*request*/) noexcept {
    Object& object = object_of(closing);
    if (is_bare_file(closing)) return close_native(closing, H5I_FILE, transfer);
    const bool is_last = object.file && object.file->ids == 1 && object.may_change_steps();
    if (!object.is_file_handle && !is_last) {
        const herr_t result = close_native(object.native, object.type, transfer);
        if (result >= 0) delete &object;
        return result;
    }
    return guarded(closing, [&] {
        const QuietErrors quiet;
        const std::shared_ptr<OpenFile> file = object.file;
        if (object.is_file_handle) {
            close_file_handle(object, transfer);
        } else {
            commit_for_close(object, Occasion::close, transfer);
            check(close_native(object.native, object.type, transfer));
        }
        delete &object;
        try {
            if (!is_shutting_down()) sync_main_file(*file);
        } catch (const Error& error) { // the handle is gone, so HDF5 must be told that it closed
            file->log(LogLevel::warn, error.what());
        }
    });
}

void set_file_callbacks(H5VL_class_t& connector) {
    using Class = H5VL_class_t;
    connector.file_cls = {file_create,   file_open,     forward<&Class::file_cls, &H5VL_file_class_t::get>,
                          file_specific, file_optional, close_object};
}

} // namespace h5bat
