#include "vol_connector/files/stand_in.hpp"

#include "layout/storage/plain_refusal.hpp"
#include "layout/storage/plain_view.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/files/objects.hpp"

namespace h5bat {
namespace {

std::string unescaped(std::string name) {
    for (size_t at = name.find("%%"); at != std::string::npos; at = name.find("%%", at + 1))
        name.erase(at, 1);
    return name;
}

std::string source_file(hid_t properties, size_t mapping) {
    return unescaped(text_from(
        [&](char* out, size_t size) { return H5Pget_virtual_filename(properties, mapping, out, size); }));
}

/// Selects the rows that would follow the last.
Handle rows_beyond(const std::vector<u64>& shape) {
    Handle space = simple_space(shape);
    std::vector<hsize_t> start(shape.size(), 0);
    const std::vector<hsize_t> once(shape.size(), 1);
    std::vector<hsize_t> block(shape.begin(), shape.end());
    start.front() = std::exchange(block.front(), H5S_UNLIMITED);
    check(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, once.data(), block.data()));
    return space;
}

} // namespace

std::optional<StandIn> StandIn::from(hid_t properties) {
    size_t sources = 0;
    if (check(H5Pget_layout(properties)) != H5D_VIRTUAL) return std::nullopt;
    check(H5Pget_virtual_count(properties, &sources));
    if (sources != 1 && sources != 2) return std::nullopt;
    std::string file = source_file(properties, 0);
    if (sources == 2) {
        const std::string refusal = source_file(properties, 1);
        if (!is_refusal_folder(refusal.substr(refusal.rfind('/') + 1))) return std::nullopt;
    }
    const std::string dataset =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, 0, out, size); });
    std::array<std::string, 3> parts; // from the last
    for (std::string& part : parts) {
        const size_t slash = file.rfind('/');
        if (slash == std::string::npos) return std::nullopt;
        part = file.substr(slash + 1);
        file.erase(slash);
    }
    const StepAddress step{file, parts[2], parts[1]};
    const std::string prefix = column_path("");
    if (parts[0] != index_name || !step.is_well_formed() || !dataset.starts_with(prefix)) return std::nullopt;
    return StandIn{step, dataset.substr(prefix.size())};
}

StandInForm stand_in_form(hid_t properties) {
    size_t sources = 0;
    check(H5Pget_virtual_count(properties, &sources));
    return sources == 2 ? StandInForm::wary : StandInForm::simple;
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

Handle StandIn::properties(const ColumnSpec& spec, hid_t type, hid_t requested, StandInForm form) const {
    Handle properties = header_properties_of(requested);
    set_conspicuous_fill(properties, type, spec);
    const Handle space = simple_space(spec.shape);
    const std::string source = escape_source_name(fmt::format("{}/{}", step.relative_path(), index_name));
    check(H5Pset_virtual(properties, space, source.c_str(), column_path(key).c_str(), space));
    if (form == StandInForm::simple) return properties;
    const std::string refusal =
        escape_source_name(fmt::format("{}/{}", step.relative_path(), refusal_folder(spec.rows())));
    const Handle beyond = rows_beyond(spec.shape);
    check(H5Pset_virtual(properties, beyond, refusal.c_str(), "/none", beyond));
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
