#include "vol_connector/steps/virtual_stand_in.hpp"

#include "layout/storage/step_paths.hpp"
#include "layout/storage/subfile_format.hpp"

#include <algorithm>
#include <array>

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

std::optional<StandIn> virtual_stand_in(hid_t properties) {
    size_t sources = 0;
    check(H5Pget_virtual_count(properties, &sources));
    if (sources != 1) return std::nullopt;
    const std::string index =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_filename(properties, 0, out, size); });
    const std::string dataset =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, 0, out, size); });
    std::string rest = index;
    const auto take_last = [&] {
        const size_t slash = std::min(rest.size(), rest.rfind('/'));
        std::string part = rest.substr(std::min(rest.size(), slash + 1));
        rest.erase(slash);
        return part;
    };
    std::string name = take_last();
    if (name == index_name) name = take_last();
    const std::string file_id = take_last();
    const StepAddress step{unescaped(rest), file_id, name.substr(0, name.find('.'))};
    const std::string prefix = column_path("");
    const bool names_index = rest.ends_with(".bat") && rest.find('/') == std::string::npos &&
                             index == index_path(fmt::format("{}/{}/{}", rest, file_id, step.step_id));
    if (!step.is_well_formed() || !names_index || !dataset.starts_with(prefix)) return std::nullopt;
    return StandIn{step, dataset.substr(prefix.size())};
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

bool has_virtual_stand_ins(hid_t root) {
    const Transparent transparent;
    return std::ranges::any_of(find_stand_ins(root, "/"), [&](const auto& links) {
        const Handle dataset(H5Dopen2(root, links.second.front().c_str(), H5P_DEFAULT));
        return check(H5Pget_layout(Handle(H5Dget_create_plist(dataset)))) == H5D_VIRTUAL;
    });
}

} // namespace h5bat
