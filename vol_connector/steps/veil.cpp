#include "vol_connector/steps/veil.hpp"

#include "layout/storage/step_paths.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/steps/stand_in.hpp"

namespace h5bat {
namespace {

constexpr std::string_view veil_tag =
    "NUMPY:h5bat: set HDF5_VOL_CONNECTOR=bat to read these particles, of type ";

std::array<std::pair<std::string_view, hid_t>, 4> veiled_types() {
    return {{{"f32le", H5T_IEEE_F32LE},
             {"f32be", H5T_IEEE_F32BE},
             {"f64le", H5T_IEEE_F64LE},
             {"f64be", H5T_IEEE_F64BE}}};
}

/// Not valid unless `stored` is a veil. It is one of HDF5's predefined types.
hid_t type_behind(hid_t stored) {
    if (H5Tget_class(stored) != H5T_OPAQUE) return H5I_INVALID_HID;
    const std::unique_ptr<char, decltype(H5free_memory)> tag(check(H5Tget_tag(stored)), H5free_memory);
    for (const auto& [name, type] : veiled_types()) {
        if (tag.get() == fmt::format("{}{}", veil_tag, name) && size_of(type) == size_of(stored)) return type;
    }
    return H5I_INVALID_HID;
}

} // namespace

Handle veil_for(const std::string& step, const ColumnSpec& spec, hid_t type) {
    if (spec.name != "Coordinates" || spec.rows() == 0 || check(H5Tcommitted(type)) != 0) return {};
    if (Layout{&gadget_convention()}.step_around(join_path(step, spec.name)) != step) return {};
    for (const auto& [name, known] : veiled_types()) {
        if (check(H5Tequal(type, known)) == 0) continue;
        Handle veil(H5Tcreate(H5T_OPAQUE, size_of(type)));
        check(H5Tset_tag(veil, fmt::format("{}{}", veil_tag, name).c_str()));
        return veil;
    }
    return {};
}

Handle unveiled(Handle stored) {
    const hid_t type = type_behind(stored);
    return type < 0 ? std::move(stored) : Handle(H5Tcopy(type));
}

u32 version_of_stand_ins(hid_t root) {
    const Transparent transparent;
    u32 version = 1;
    for (const auto& [stand_in, paths] : find_stand_ins(root, "/")) {
        if (is_small_id(stand_in.step.step_id)) return version_with_small_steps;
        if (row_limit(stand_in.key)) version = version_with_extendibles;
        const Handle dataset(H5Dopen2(root, paths.front().c_str(), H5P_DEFAULT));
        if (type_behind(Handle(H5Dget_type(dataset))) >= 0) version = std::max(version, version_with_veils);
    }
    return version;
}

} // namespace h5bat
