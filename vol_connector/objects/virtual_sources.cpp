#include "vol_connector/objects/virtual_sources.hpp"

#include "vol_connector/files/access_options.hpp"
#include "vol_connector/files/registry.hpp"
#include "vol_connector/objects/closing.hpp"
#include "vol_connector/objects/column_access.hpp"
#include "vol_connector/objects/datasets.hpp"

namespace h5bat {
namespace {

constexpr int deepest_nesting = 64;
thread_local int nesting_depth = 0;

Handle wanted_by(const Object& dataset, const TransferRequest& request) {
    const bool is_given = request.file_space != H5S_ALL && request.file_space != H5S_PLIST;
    return is_given ? Handle(H5Scopy(request.file_space)) : ask_native(dataset, H5VL_DATASET_GET_SPACE);
}

/// The object's own access properties, as HDF5 opens a source with, so that they agree if both do.
Handle access_like(const Object& object, std::shared_ptr<const Options> options) {
    Handle access =
        object.file->access().parallel ? native_access() : access_properties_of(object.opening->native);
    check(H5Pset_fclose_degree(access, H5F_CLOSE_WEAK));
    set_options(access, *running_class, std::move(options));
    return access;
}

/// With the dataset's own intent too.
Handle open_source_file(const Object& dataset, const std::string& path,
                        std::shared_ptr<const Options> options) {
    const FileAccess& own = dataset.file->access();
    const Handle access = access_like(dataset, std::move(options));
    if (own.writable && !own.parallel) {
        Handle file = Handle::attempt(H5Fopen(path.c_str(), H5F_ACC_RDWR, access));
        if (file.valid()) return file;
    }
    return Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
}

void close_source(Object* source) {
    close_object(*source, H5P_DATASET_XFER_DEFAULT);
}

} // namespace

VirtualNesting::VirtualNesting(const Object& dataset) {
    if (nesting_depth == deepest_nesting) {
        fail(ErrorKind::argument, "{}: virtual datasets are nested over {} deep, or in a circle",
             dataset.label(), deepest_nesting);
    }
    ++nesting_depth;
}

VirtualNesting::~VirtualNesting() {
    --nesting_depth;
}

Handle open_beside(const Object& object, const std::string& path, std::shared_ptr<const Options> options) {
    const Handle access = access_like(object, std::move(options));
    // HDF5 opens a file again only with the close degree that it has, and the application may have it open.
    for (const H5F_close_degree_t degree : {H5F_CLOSE_WEAK, H5F_CLOSE_STRONG, H5F_CLOSE_SEMI}) {
        check(H5Pset_fclose_degree(access, degree));
        if (Handle file = Handle::attempt(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access)); file.valid())
            return file;
    }
    check(H5Pset_fclose_degree(access, H5F_CLOSE_WEAK));
    return Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
}

VirtualSources::~VirtualSources() {
    guarded(LogLevel::warn,
            [&] { close(); }); // only left to do if HDF5 unwraps the dataset without closing it
}

void VirtualSources::close() {
    for (; !open_.empty(); open_.erase(open_.begin())) close_source(open_.begin()->second);
}

Object* VirtualSources::source(const Object& dataset, const Name& name) {
    if (const auto found = open_.find(name); found != open_.end()) return found->second;
    const Transparent connected(false);
    const auto whole = options_ ? options_ : std::make_shared<Options>(as_written(*dataset.options));
    Handle file;
    if (name.first != ".") {
        const DataFolder& folder = dataset.file->folder();
        const std::string path =
            find_source_file(name.first, folder.parent() + "/", ask_native(dataset, H5VL_DATASET_GET_DAPL));
        if (path.empty()) return nullptr;
        if (real_path(path) != folder.main_file()) file = open_source_file(dataset, path, whole);
    }
    const Handle root = group_id(file.valid() ? *object_behind(file) : dataset, "/");
    const bool is_there = H5Oexists_by_name(root, name.second.c_str(), H5P_DEFAULT) > 0;
    H5Eclear2(H5E_DEFAULT);
    if (!is_there) return nullptr;
    const Object& location = *object_behind(root);
    Object*& opened = open_[name];
    try {
        opened = open_dataset(location, name.second.c_str(), H5P_DATASET_ACCESS_DEFAULT,
                              {location.file, whole}, [&](Object& source) { prepare_(source); });
    } catch (...) {
        open_.erase(name);
        throw;
    }
    return opened;
}

bool VirtualSources::may_reach_columns(const Object& dataset, const TransferRequest& request) {
    const QuietErrors quiet;
    if (request.file_space == H5S_BLOCK) return false; // HDF5 refuses it
    const Handle wanted = wanted_by(dataset, request);
    for (const Mapping& mapping : mappings_meeting(ask_native(dataset, H5VL_DATASET_GET_DCPL), wanted)) {
        const Name name{mapping.file, mapping.dataset};
        const bool was_open = open_.contains(name);
        Object* found = plain_.contains(name) ? nullptr : source(dataset, name);
        if (found == nullptr) continue;
        if (found->column || found->sources || found->excerpt) return true;
        plain_.insert(name);
        if (!was_open) close_source(open_.extract(name).mapped());
    }
    return false;
}

bool VirtualSources::has_column_behind(const Object& dataset) {
    const VirtualNesting nesting(dataset);
    const Handle space = ask_native(dataset, H5VL_DATASET_GET_SPACE);
    bool found = false;
    for (const Mapping& mapping : mappings_meeting(ask_native(dataset, H5VL_DATASET_GET_DCPL), space)) {
        const Object* next = found ? nullptr : source(dataset, {mapping.file, mapping.dataset});
        if (next != nullptr)
            found = next->column ? next->column->has_particles()
                                 : next->sources && next->sources->has_column_behind(*next);
        close();
    }
    return found;
}

VirtualSources::Plan VirtualSources::plan(const Object& dataset, const TransferRequest& request) {
    if (request.file_space == H5S_PLIST) {
        fail(ErrorKind::unsupported,
             "{}: H5S_PLIST cannot select in a virtual dataset over particle columns; "
             "pass a dataspace",
             dataset.label());
    }
    const Handle wanted = wanted_by(dataset, request);
    const auto count = static_cast<u64>(check(H5Sget_select_npoints(wanted)));
    Plan planned{
        request.memory_space == H5S_BLOCK
            ? simple_space(std::array{count})
            : Handle(H5Scopy(request.memory_space == H5S_ALL ? hid_t{wanted} : request.memory_space))};
    if (check(H5Sselect_valid(wanted)) == 0) fail(ErrorKind::hdf5, "selection + offset not within extent");
    if (static_cast<u64>(check(H5Sget_select_npoints(planned.memory))) != count)
        fail(ErrorKind::hdf5, "src and dest dataspaces have different number of elements selected");
    u64 mapped = 0;
    for (Mapping& mapping : mappings_meeting(ask_native(dataset, H5VL_DATASET_GET_DCPL), wanted)) {
        Object* found = source(dataset, {mapping.file, mapping.dataset});
        if (found == nullptr) continue;
        mapping.fit_to(found->excerpt  ? simple_space(found->excerpt->shape())
                       : found->column ? simple_space(found->column->shape())
                                       : ask_native(*found, H5VL_DATASET_GET_SPACE));
        Handle memory(H5Sselect_project_intersection(wanted, planned.memory, mapping.mapped));
        const auto elements = static_cast<u64>(check(H5Sget_select_npoints(memory)));
        if (elements == 0) continue;
        if (check(H5Sget_select_npoints(mapping.selected)) != check(H5Sget_select_npoints(mapping.mapped))) {
            fail(ErrorKind::argument, "{}: its source {} does not have the rows that it maps",
                 dataset.label(), found->label());
        }
        mapped += elements;
        planned.parts.push_back(
            {found, std::move(memory),
             Handle(H5Sselect_project_intersection(mapping.mapped, mapping.selected, wanted))});
    }
    planned.is_covered = mapped >= count;
    return planned;
}

void VirtualSources::transfer(const Object& dataset, const TransferRequest& request, void* buffer) {
    const QuietErrors quiet;
    const VirtualNesting nesting(dataset);
    const Plan planned = plan(dataset, request);
    const Handle creation = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    H5D_fill_value_t fill_status{};
    check(H5Pfill_value_defined(creation, &fill_status));
    if (!planned.is_covered && fill_status != H5D_FILL_VALUE_UNDEFINED) {
        const Handle type(H5Tcopy(ask_native(dataset, H5VL_DATASET_GET_TYPE)));
        Bytes fill(size_of(type));
        check(H5Pget_fill_value(creation, type, fill.data()));
        check(H5Dfill(fill.data(), type, buffer, request.memory_type, planned.memory));
    }
    // Ranks reach different columns, so none can be read collectively. HDF5 keeps the properties that its own
    // read is given until the application's call returns, so those must be the application's.
    const Handle independent = independent_copy(request.properties);
    for (const Part& part : planned.parts) {
        transfer_dataset(*part.source,
                         {request.memory_type, part.memory, part.selected,
                          part.source->column ? hid_t{independent} : request.properties},
                         buffer);
    }
}

void VirtualSources::transfer(const Object& dataset, const TransferRequest& request, const void* buffer) {
    const QuietErrors quiet;
    const VirtualNesting nesting(dataset);
    if (!dataset.file->access().writable) fail(ErrorKind::hdf5, "no write intent on file");
    if (dataset.file->access().parallel)
        fail(ErrorKind::hdf5, "parallel writes not supported on virtual datasets");
    if (dataset.options->has_view())
        fail(ErrorKind::argument, "a view is read-only; run without box, where or quality to write");
    const Plan planned = plan(dataset, request);
    if (!planned.is_covered) fail(ErrorKind::hdf5, "write requested to unmapped portion of virtual dataset");
    written_ = true;
    for (const Part& part : planned.parts)
        transfer_dataset(*part.source, {request.memory_type, part.memory, part.selected, request.properties},
                         buffer);
}

void VirtualSources::flush(const Object& dataset) {
    if (!std::exchange(written_, false)) return;
    try {
        for (const auto& entry : open_) {
            if (entry.second->file != dataset.file)
                flush_file(*entry.second, H5F_SCOPE_LOCAL, H5P_DATASET_XFER_DEFAULT);
        }
    } catch (...) {
        written_ = true;
        throw;
    }
}

} // namespace h5bat
