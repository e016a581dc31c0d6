#include "layout/format/earlier/virtual_stand_in.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/format/step_index.hpp"

namespace h5bat {
namespace {

constexpr std::string_view tag_before_type =
    "NUMPY:h5bat: set HDF5_VOL_CONNECTOR=bat to read these particles, of type ";

std::string unescaped(std::string name) {
    for (size_t at = name.find("%%"); at != std::string::npos; at = name.find("%%", at + 1))
        name.erase(at, 1);
    return name;
}

} // namespace

std::optional<VirtualStandIn> VirtualStandIn::from(hid_t properties) {
    size_t sources = 0;
    check(H5Pget_virtual_count(properties, &sources));
    if (sources != 1) return std::nullopt;
    const std::string index =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_filename(properties, 0, out, size); });
    const std::string dataset =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, 0, out, size); });
    const std::string step = last_name(index) == index_name ? above(index) : index;
    const std::string name = last_name(step);
    const std::string folder = above(above(step));
    const VirtualStandIn found{unescaped(folder), last_name(above(step)), name.substr(0, name.find('.')),
                               last_name(dataset)};
    const bool is_one = is_hex_id(found.file_id) && is_step_or_batch_id(found.step_id) &&
                        folder.ends_with(".bat") && way_to(folder).empty() &&
                        index == index_path(way_to(step) + found.step_id) &&
                        dataset == column_path(found.key);
    return is_one ? std::optional(found) : std::nullopt;
}

Handle type_of_virtual_stand_in(Handle stored) {
    const std::string tag = tag_of(stored);
    if (!tag.starts_with(tag_before_type)) return stored;
    const std::array<std::pair<std::string_view, hid_t>, 4> types{{{"f32le", H5T_IEEE_F32LE},
                                                                   {"f32be", H5T_IEEE_F32BE},
                                                                   {"f64le", H5T_IEEE_F64LE},
                                                                   {"f64be", H5T_IEEE_F64BE}}};
    for (const auto& [name, type] : types) {
        if (tag.substr(tag_before_type.size()) == name && size_of(type) == size_of(stored))
            return Handle(H5Tcopy(type));
    }
    return stored;
}

} // namespace h5bat
