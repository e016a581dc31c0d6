/// Up to format version 5, a stand-in was a virtual dataset whose one source is a column in the step's index.
/// h5bat reads these, and makes no more of them.
#pragma once

#include "vol_connector/steps/stand_in.hpp"

namespace h5bat {

/// Nothing unless these, of a virtual dataset, are the creation properties of a stand-in.
std::optional<StandIn> virtual_stand_in(hid_t properties);

/// The column's own type, given that of its virtual stand-in. Only GADGET's Coordinates had a veil.
Handle type_of_virtual_stand_in(Handle stored);

/// Whether any stand-in below `root` is virtual.
bool has_virtual_stand_ins(hid_t root);

} // namespace h5bat
