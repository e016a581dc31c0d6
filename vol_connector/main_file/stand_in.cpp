#include "vol_connector/main_file/stand_in.hpp"

#include "layout/base/checksum.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/format/subfile_format.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <charconv>

namespace h5bat {
namespace {

/// Nothing can be below a device, so HDF5 cannot create the file to write to it either.
constexpr std::string_view nowhere = "/dev/null/h5bat/";

/// It has no comma, which numpy would take for a list of types.
constexpr const char* veil_tag = "NUMPY:h5bat: set HDF5_VOL_CONNECTOR=bat to use these particles; or make an "
                                 "ordinary file with h5bat export";

/// HDF5 does not tell the name's length.
std::string external_file_in(hid_t properties) {
    for (std::string name(256, '\0');; name.resize(4 * name.size())) {
        check(H5Pget_external(properties, 0, name.size(), name.data(), nullptr, nullptr));
        if (const size_t end = name.find('\0'); end != std::string::npos) return name.erase(end);
    }
}

std::string checksum_of(std::string_view text) {
    return hex_id(checksum(std::as_bytes(std::span(text))));
}

} // namespace

std::string StandInPath::text() const {
    std::string path = fmt::format("{}{}/{}{}/", nowhere, stand_in.step.file_id, stand_in.step.step_id,
                                   column_path(stand_in.key));
    for (const std::byte byte : type) path += fmt::format("{:02x}", std::to_integer<int>(byte));
    return path + "/" + checksum_of(path);
}

std::optional<StandInPath> StandInPath::from(hid_t properties) {
    if (check(H5Pget_external_count(properties)) != 1) return std::nullopt;
    const std::string path = external_file_in(properties);
    if (!path.starts_with(nowhere)) return std::nullopt;
    const std::vector<std::string> names = split(std::string_view(path).substr(nowhere.size()), '/');
    if (names.size() != 6 || names[5] != checksum_of(above(path))) return std::nullopt;
    StandInPath found{{{{}, names[0], names[1]}, names[3]}, Bytes(names[4].size() / 2)};
    for (size_t at = 0; at < found.type.size(); ++at) {
        u8 byte = 0;
        std::from_chars(&names[4][2 * at], &names[4][2 * at + 2], byte, 16);
        found.type[at] = std::byte{byte};
    }
    return found.stand_in.step.is_well_formed() ? std::optional(std::move(found)) : std::nullopt;
}

std::optional<StandIn> StandIn::from(hid_t properties) {
    if (check(H5Pget_layout(properties)) == H5D_VIRTUAL) {
        const std::optional<VirtualStandIn> old = VirtualStandIn::from(properties);
        return old ? std::optional(StandIn{{old->folder, old->file_id, old->step_id}, old->key})
                   : std::nullopt;
    }
    const std::optional<StandInPath> path = StandInPath::from(properties);
    return path ? std::optional(path->stand_in) : std::nullopt;
}

StandIn::Parts StandIn::parts(const ColumnSpec& spec, hid_t requested) const {
    Parts made{Handle(H5Tcreate(H5T_OPAQUE, spec.cell_size())),
               row_limit(spec.key) ? extendible_space(spec.shape, H5S_UNLIMITED) : simple_space(spec.shape),
               header_properties_of(requested)};
    check(H5Tset_tag(made.type, veil_tag));
    check(H5Pset_external(made.properties, StandInPath{*this, spec.type}.text().c_str(), 0, H5F_UNLIMITED));
    return made;
}

std::string key_prefix(std::string_view name) {
    std::string prefix(name.substr(0, 48));
    const auto is_unsafe = [](char letter) {
        return !((letter >= '0' && letter <= '9') || ((letter | 0x20) >= 'a' && (letter | 0x20) <= 'z'));
    };
    std::replace_if(prefix.begin(), prefix.end(), is_unsafe, '_');
    return prefix + ".";
}

bool is_veil(hid_t type) {
    return tag_of(type) == veil_tag;
}

std::vector<u64> stand_in_shape(hid_t properties, FunctionRef<Handle()> space) {
    return shape_of(check(H5Pget_layout(properties)) == H5D_VIRTUAL
                        ? Handle(H5Pget_virtual_vspace(properties, 0))
                        : space());
}

Handle type_of_stand_in(hid_t dataset) {
    const Transparent transparent;
    if (check(H5Aexists(dataset, committed_type_name)) != 0)
        return Handle(H5Aget_type(Handle(H5Aopen(dataset, committed_type_name, H5P_DEFAULT))));
    const std::optional<StandInPath> path = StandInPath::from(Handle(H5Dget_create_plist(dataset)));
    return path ? decode_type(path->type) : type_of_virtual_stand_in(Handle(H5Dget_type(dataset)));
}

void attach_committed_type(hid_t dataset, hid_t type) {
    const Transparent transparent;
    Handle(
        H5Acreate2(dataset, committed_type_name, type, Handle(H5Screate(H5S_NULL)), H5P_DEFAULT, H5P_DEFAULT))
        .close();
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

bool has_virtual_stand_ins(hid_t root) {
    return std::ranges::any_of(find_stand_ins(root, "/"),
                               [](const auto& links) { return !links.first.step.folder.empty(); });
}

std::string objection_to_stranger(const StepAddress& step, const std::optional<std::string>& file_id) {
    const bool is_virtual = !step.folder.empty(); // those have always been read wherever they are
    if (is_virtual || file_id == step.file_id || file_id == "") return {};
    return fmt::format(
        "it was copied from another file without the plugin, which copies no particles; copy it "
        "again with HDF5_VOL_CONNECTOR=bat{}",
        file_id ? "" : ", or if this file's writer died, run h5bat recover");
}

} // namespace h5bat
