#include "vol_connector/files/registry.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "layout/base/path.hpp"
#include "layout/format/step_paths.hpp"
#include "vol_connector/commit/committer.hpp"
#include "vol_connector/files/shutdown.hpp"
#include "vol_connector/host/mpi_driver.hpp"
#include "vol_connector/host/native.hpp"
#include "vol_connector/main_file/data_folder.hpp"

#include <cerrno>
#include <fcntl.h>
#include <unistd.h>

namespace h5bat {
namespace {

Handle true_access_properties(void* native_file) {
    H5VL_file_get_args_t arguments{H5VL_FILE_GET_FAPL, {}};
    check(native().file_cls.get(native_file, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return Handle(arguments.args.get_fapl.fapl_id);
}

std::string name_of_file(void* native_file) {
    return text_from([&](char* out, size_t size) {
        size_t length = 0;
        H5VL_file_get_args_t arguments{H5VL_FILE_GET_NAME, {}};
        arguments.args.get_name = {H5I_FILE, size, out, &length};
        check(native().file_cls.get(native_file, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        return static_cast<i64>(length);
    });
}

unsigned intent_of(void* native_file) {
    unsigned flags = 0;
    H5VL_file_get_args_t arguments{H5VL_FILE_GET_INTENT, {}};
    arguments.args.get_intent.flags = &flags;
    check(native().file_cls.get(native_file, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return flags;
}

/// The descriptor that the driver has for the file, or -1.
int descriptor_of(void* native_file, hid_t driver) {
    if (driver == H5FD_STDIO) return fileno(*static_cast<FILE**>(driver_handle(native_file)));
    return driver == H5FD_SEC2 || driver == H5FD_LOG ? *static_cast<int*>(driver_handle(native_file)) : -1;
}

std::string folder_obstacle(const FileAccess& access, FileIs how) {
    const std::string path = access.parallel ? without_prefix(access.name) : access.name;
    if (faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) != 0 &&
        (how == FileIs::opened || errno != ENOENT))
        return {}; // HDF5 will say
    const DataFolder folder(path);
    if (!identify(path) && !identify(folder.path()))
        return {}; // a directory that takes the file takes its folder
    if (objection_to_folder(folder, how == FileIs::opened ? folder.file_ids() : std::vector<std::string>{})
            .empty())
        return {};
    // Only now is it worth finding out which of those is this file's.
    const std::optional<std::string> id = how == FileIs::opened ? read_file_id(path) : std::nullopt;
    std::string objection = objection_to_folder(folder, id ? std::vector{*id} : std::vector<std::string>{});
    if (objection.empty() || (!id && access.options->keeps_particles_native())) return objection;
    if (id || how == FileIs::created) {
        fail(ErrorKind::io, "{}: {}. Have its owner allow that, or write somewhere else", access.name,
             objection);
    }
    log(access.options->log, LogLevel::warn,
        fmt::format("{}: new particles will stay in the main file, because {}", access.name, objection));
    return objection;
}

} // namespace

std::string without_prefix(const std::string& name) {
    const size_t colon = name.find(':');
    const bool is_prefix =
        colon != std::string::npos && !identify(name) && (colon < name.find('/') || !identify(way_to(name)));
    return is_prefix ? name.substr(colon + 1) : name;
}

std::string libver_obstacle(H5F_libver_t high) {
    return high < H5F_LIBVER_V110
               ? "the file is limited to the HDF5 1.8 format, whose readers cannot load the plugin"
               : "";
}

FileAccess access_for(const std::string& name, unsigned flags, hid_t properties,
                      FunctionRef<std::shared_ptr<const Options>()> options) {
    FileAccess access;
    access.name = name;
    access.writable = (flags & H5F_ACC_RDWR) != 0;
    access.follows_writer = (flags & H5F_ACC_SWMR_READ) != 0;
    access.driver = check(H5Pget_driver(properties));
    access.parallel = access.driver == H5FD_MPIO;
    // Ranks that only read can do without one another.
    if (access.parallel && (access.writable || has_mpi_part()))
        access.comm = about(name, [&] { return Communicator::in_access(properties); });
    H5F_close_degree_t degree{};
    H5F_libver_t low{};
    H5F_libver_t high{};
    unsigned cached_links = 0;
    check(H5Pget_fclose_degree(properties, &degree));
    check(H5Pget_libver_bounds(properties, &low, &high));
    check(H5Pget_elink_file_cache_size(properties, &cached_links));
    hsize_t aligned_from = 0;
    hsize_t alignment = 1;
    check(H5Pget_alignment(properties, &aligned_from, &alignment));
    access.alignment = aligned_from <= 1 ? alignment : 1;
    access.closes_objects = degree == H5F_CLOSE_STRONG;
    access.caches_links = cached_links != 0;
    access.no_stand_ins = libver_obstacle(high);
    access.has_live_readers = (flags & H5F_ACC_SWMR_WRITE) != 0;
    if (!access.parallel && access.driver != H5FD_SEC2 && access.driver != H5FD_STDIO &&
        access.driver != H5FD_LOG) {
        access.obstacle = "the file's driver does not keep it as one file on disk";
    }

    const Communicator& comm = *access.comm;
    comm.all_or_none([&] {
        access.options = options();
        if (!access.writable) return;
        access.session = random_number();
    });
    if (!access.writable) return access; // each reader may have a view of its own

    // Ranks with different options would take different paths through a commit, so the root's count.
    comm.all_or_none([&] {
        std::map<u64, std::vector<std::string>> roots{{access.session, {access.options->text, ""}}};
        if (comm.size() > 1 && comm.is_root())
            roots.begin()->second.back() = DataFolder(without_prefix(name)).path();
        comm.broadcast(roots);
        const std::string& text = roots.begin()->second.front();
        access.session = roots.begin()->first;
        access.roots_folder = roots.begin()->second.back();
        if (text != access.options->text) access.options = std::make_shared<Options>(parse_options(text));
        if (comm.is_root()) access.striping = comm.striping_in_access(properties);
    });
    return access;
}

void expect_place_for_particles(FileAccess& access, FileIs how) {
    if (!access.writable || !access.obstacle.empty()) return;
    access.comm->all_or_none([&] {
        if (access.comm->is_root()) access.obstacle = folder_obstacle(access, how);
        access.comm->broadcast(access.obstacle);
    });
}

Opening& register_opening(void* native_file, FileAccess access) {
    access.number = file_number(native_file);
    std::shared_ptr<OpenFile> file = find_file(access.number);
    if (!file) {
        if (access.parallel) learn_mpi_driver(native_file);
        if (access.writable && access.comm->size() > 1 && !stop_broadcasting_metadata(native_file))
            access.obstacle = "h5bat cannot have each rank read metadata for itself in this HDF5";
        if (access.parallel) access.name = without_prefix(access.name);
        access.descriptor = descriptor_of(native_file, access.driver);
        file = std::make_shared<OpenFile>(std::move(access));
        file->adopt(std::make_shared<Committer>(*file));
    }
    watch_for_shutdown(*file);
    watch_for_forks();
    return add_opening(native_file, std::move(file));
}

Opening& register_linked(void* native_file, OpenFile* linking,
                         const std::shared_ptr<const Options>& options) {
    if (std::shared_ptr<OpenFile> file = find_file(file_number(native_file)))
        return add_opening(native_file, std::move(file));
    const unsigned flags = intent_of(native_file);
    Handle properties = access_properties_of(native_file);
    const bool shared = H5Pget_driver(properties) == H5FD_MPIO && (flags & H5F_ACC_RDWR) != 0;
    // Opening and closing a linked file are collective, unless HDF5's cache of such files keeps it open.
    const bool cached = linking != nullptr && linking->access().caches_links;
    if (shared && !cached) {
        const Alone together(false);
        properties = true_access_properties(native_file);
    }
    FileAccess access = access_for(name_of_file(native_file), flags, properties, [&] { return options; });
    if (shared && cached && linking->comm().size() > 1) {
        access.obstacle = "its file was reached in parallel through the external link cache, which gives no "
                          "moment to commit; open that file itself, or leave that cache off";
        access.has_other_ranks = true;
    }
    return register_opening(native_file, std::move(access));
}

Handle access_properties_of(void* native_file) {
    const Alone alone;
    return true_access_properties(native_file);
}

} // namespace h5bat
