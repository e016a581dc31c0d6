#include "vol_connector/callbacks/virtual_sources.hpp"

#include "layout/support/text.hpp"
#include "vol_connector/callbacks/callbacks.hpp"

namespace h5bat {
namespace {

/// The name of a mapping's first source. In a pattern, %b counts blocks and %% is a percent sign.
std::string first_source(const std::string& pattern) {
    std::string name;
    for (size_t at = 0; at < pattern.size(); ++at) {
        const bool escape = pattern[at] == '%' && at + 1 < pattern.size();
        name += escape && pattern[++at] == 'b' ? '0' : pattern[at];
    }
    return name;
}

/// Looks where HDF5 does: as named, under each prefix, beside the file, and in the working directory.
std::string find_source_file(const Object& dataset, std::string name) {
    const std::string& beside = dataset.file->folder().parent();
    if (name.starts_with('/') && identify(name)) return name;
    if (name.starts_with('/')) name.erase(0, name.rfind('/') + 1);
    const char* variable = std::getenv("HDF5_VDS_PREFIX");
    const Handle access = ask_native(dataset, H5VL_DATASET_GET_DAPL);
    std::vector<std::string> folders = split(variable == nullptr ? "" : variable, ':');
    folders.insert(folders.end(), {text_from([&](char* out, size_t size) {
                                       return H5Pget_virtual_prefix(access, out, size);
                                   }),
                                   beside + "/", "."});
    for (std::string& folder : folders) {
        if (folder.starts_with("${ORIGIN}")) folder.replace(0, 9, beside + "/");
        if (!folder.empty() && identify(fmt::format("{}/{}", folder, name)))
            return real_path(fmt::format("{}/{}", folder, name));
    }
    return {};
}

/// Opens a source through the connector, with no view. Invalid if it is missing, which HDF5 allows.
Handle open_source(const Object& dataset, const std::string& file, const std::string& path) {
    auto whole = std::make_shared<Options>(without_view(*dataset.options));
    whole->write.keep_row_order = true;
    Handle location;
    if (file.empty()) {
        location = group_id(dataset, "/");
        object_behind(location)->options = std::move(whole);
    } else {
        const Handle access = native_access();
        set_options(access, std::move(whole));
        location = Handle::attempt(H5Fopen(file.c_str(), H5F_ACC_RDONLY, access));
    }
    return location.valid() ? Handle::attempt(H5Dopen2(location, path.c_str(), H5P_DEFAULT)) : Handle();
}

} // namespace

void VirtualSources::find(const Object& dataset) {
    if (searched_) return;
    const Handle properties = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    check(H5Pget_virtual_count(properties, &mappings_));
    columns_.clear();
    for (size_t mapping = 0; mapping < mappings_; ++mapping) {
        const std::string name = first_source(text_from(
            [&](char* out, size_t size) { return H5Pget_virtual_filename(properties, mapping, out, size); }));
        const std::string path = first_source(text_from(
            [&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, mapping, out, size); }));
        std::string file = name == "." ? dataset.file->folder().main_file() : find_source_file(dataset, name);
        if (file.empty()) continue;
        if (file == dataset.file->folder().main_file()) file.clear();
        const Handle source = open_source(dataset, file, path);
        if (source.valid() && object_behind(source)->column) columns_.push_back({mapping, file, path});
    }
    searched_ = true;
}

bool VirtualSources::needs_native(const Object& dataset, bool reading) {
    const QuietErrors quiet;
    find(dataset);
    if (!reading && !columns_.empty()) {
        fail(ErrorKind::argument,
             "{}: this virtual dataset maps the particle column {}; write to that column itself",
             dataset.label(), columns_.front().path);
    }
    return columns_.size() != mappings_ || columns_.empty();
}

void VirtualSources::read_columns(const Object& dataset, const TransferRequest& request, void* buffer) {
    if (columns_.empty()) return;
    const QuietErrors quiet;
    const Handle properties = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    const Handle space = ask_native(dataset, H5VL_DATASET_GET_SPACE);
    const hid_t wanted = request.file_space == H5S_ALL ? hid_t{space} : request.file_space;
    const Handle block = simple_space(std::array{static_cast<u64>(check(H5Sget_select_npoints(wanted)))});
    const hid_t memory = request.memory_space == H5S_ALL     ? wanted
                         : request.memory_space == H5S_BLOCK ? hid_t{block}
                                                             : request.memory_space;
    if (columns_.size() == mappings_) {
        const Handle type(H5Tcopy(ask_native(dataset, H5VL_DATASET_GET_TYPE)));
        Bytes fill(size_of(type));
        if (H5Pget_fill_value(properties, type, fill.data()) >= 0)
            check(H5Dfill(fill.data(), type, buffer, request.memory_type, memory));
    }
    for (const Source& column : columns_) {
        const Handle source = open_source(dataset, column.file, column.path);
        const Handle mapped(H5Pget_virtual_vspace(properties, column.mapping));
        if (!source.valid() || H5Sget_select_npoints(mapped) < 0) {
            fail(ErrorKind::argument,
                 "{}: the particle column {} is gone, or is mapped by an unlimited selection, which h5bat "
                 "cannot follow",
                 dataset.label(), column.path);
        }
        const Handle selected(H5Pget_virtual_srcspace(properties, column.mapping));
        check(H5Sextent_copy(selected, Handle(H5Dget_space(source))));
        check(H5Dread(
            source, request.memory_type, Handle(H5Sselect_project_intersection(wanted, memory, mapped)),
            Handle(H5Sselect_project_intersection(mapped, selected, wanted)), request.properties, buffer));
    }
}

} // namespace h5bat
