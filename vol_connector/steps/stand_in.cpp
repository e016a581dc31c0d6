#include "vol_connector/steps/stand_in.hpp"

#include "layout/base/text.hpp"
#include "layout/storage/plain_view.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

namespace h5bat {
namespace {

std::string unescaped(std::string name) {
    for (size_t at = name.find("%%"); at != std::string::npos; at = name.find("%%", at + 1))
        name.erase(at, 1);
    return name;
}

} // namespace

std::optional<StandIn> StandIn::from(hid_t properties) {
    size_t sources = 0;
    if (check(H5Pget_layout(properties)) != H5D_VIRTUAL) return std::nullopt;
    check(H5Pget_virtual_count(properties, &sources));
    if (sources != 1) return std::nullopt;
    std::string file = unescaped(
        text_from([&](char* out, size_t size) { return H5Pget_virtual_filename(properties, 0, out, size); }));
    const std::string dataset =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, 0, out, size); });
    const std::string index = file;
    const auto take_last = [&] {
        const size_t slash = std::min(file.size(), file.rfind('/'));
        std::string part = file.substr(std::min(file.size(), slash + 1));
        file.erase(slash);
        return part;
    };
    std::string name = take_last();
    if (name == index_name) name = take_last();
    const std::string file_id = take_last();
    const StepAddress step{file, file_id, name.substr(0, name.find('.'))};
    const std::string prefix = column_path("");
    if (!step.is_well_formed() || index != index_path(step.relative_path()) || !dataset.starts_with(prefix))
        return std::nullopt;
    return StandIn{step, dataset.substr(prefix.size())};
}

std::vector<u64> stand_in_shape(hid_t properties) {
    return shape_of(Handle(H5Pget_virtual_vspace(properties, 0)));
}

Handle header_properties_of(hid_t properties) {
    Handle copy(H5Pcreate(H5P_DATASET_CREATE));
    unsigned most_compact = 0;
    unsigned least_dense = 0;
    unsigned order = 0;
    hbool_t flag = false;
    check(H5Pget_attr_phase_change(properties, &most_compact, &least_dense));
    check(H5Pset_attr_phase_change(copy, most_compact, least_dense));
    check(H5Pget_attr_creation_order(properties, &order));
    check(H5Pset_attr_creation_order(copy, order));
    check(H5Pget_obj_track_times(properties, &flag));
    check(H5Pset_obj_track_times(copy, flag));
    check(H5Pget_dset_no_attrs_hint(properties, &flag));
    check(H5Pset_dset_no_attrs_hint(copy, flag));
    return copy;
}

Handle StandIn::space(const ColumnSpec& spec) {
    return row_limit(spec.key) ? extendible_space(spec.shape, H5S_UNLIMITED) : simple_space(spec.shape);
}

Handle StandIn::properties(const ColumnSpec& spec, hid_t type, hid_t requested) const {
    Handle properties = header_properties_of(requested);
    set_conspicuous_fill(properties, type, spec);
    const Handle mapped = space(spec);
    if (row_limit(spec.key)) select_rows(mapped, 0, H5S_UNLIMITED);
    const std::string source = escape_source_name(index_path(step.relative_path()));
    check(H5Pset_virtual(properties, mapped, source.c_str(), column_path(key).c_str(), mapped));
    return properties;
}

std::optional<StandIn> stand_in_at(hid_t location, const std::string& name) {
    const Transparent transparent;
    const H5O_info2_t info = object_info(location, name);
    if (info.type != H5O_TYPE_DATASET || info.fileno != object_info(location, ".").fileno)
        return std::nullopt;
    return StandIn::from(Handle(H5Dget_create_plist(open_even_if_open(location, name))));
}

StandInLinks find_stand_ins(hid_t location, const std::string& name) {
    const Transparent transparent;
    StandInLinks found;
    if (const auto stand_in = stand_in_at(location, name)) found[*stand_in].emplace_back(".");
    if (object_info(location, name).type != H5O_TYPE_GROUP) return found;
    const Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
    for (const std::string& path : hard_links_below(group, true)) {
        if (path.starts_with("_bat/")) continue;
        if (const auto stand_in = stand_in_at(group, path)) found[*stand_in].push_back(path);
    }
    return found;
}

} // namespace h5bat
