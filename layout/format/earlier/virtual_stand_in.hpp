/// Up to format version 5, a stand-in was a virtual dataset whose one source is a column in the step's index.
/// h5bat reads these, and makes no more of them.
#pragma once

#include "layout/hdf5/hdf5.hpp"

#include <optional>

namespace h5bat {

constexpr u32 last_version_with_virtual_stand_ins = 5;

/// From this version on, a sample may have datasets or tables that still have all its written rows.
constexpr u32 version_with_followers = 3;

struct VirtualStandIn {
    std::string folder;
    std::string file_id;
    std::string step_id;
    std::string key;

    /// Nothing unless these, of a virtual dataset, are the creation properties of a stand-in.
    static std::optional<VirtualStandIn> from(hid_t properties);
};

/// The column's own type, given that of its virtual stand-in. Only GADGET's Coordinates had an opaque one.
Handle type_of_virtual_stand_in(Handle stored);

} // namespace h5bat
