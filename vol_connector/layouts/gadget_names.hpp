/// The names of what a GADGET snapshot has beside its particles.
#pragma once

#include "vol_connector/layouts/numbers.hpp"
#include "vol_connector/layouts/paths.hpp"

namespace h5bat::gadget {

constexpr const char* header_path = "/Header";
constexpr const char* this_file = "NumPart_ThisFile";
constexpr const char* total_low = "NumPart_Total";
constexpr const char* total_high = "NumPart_Total_HighWord";
constexpr const char* swift_total = "TotalNumberOfParticles";
constexpr const char* swift_count = "NumberOfParticles";
constexpr std::string_view species_stem = "PartType";
constexpr std::string_view cells_path = "/Cells";

inline std::string species_path(size_t type) {
    return fmt::format("/{}{}", species_stem, type);
}

/// Whether the code was built with that option.
inline bool has_config(hid_t root, const char* option) {
    return has_link(root, "/Config") && has_object(root, "/Config") &&
           check(H5Aexists_by_name(root, "/Config", option, H5P_DEFAULT)) != 0;
}

} // namespace h5bat::gadget
