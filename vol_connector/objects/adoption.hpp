/// A dataset that was made without a name, as h5py's `group[name] = array` does, is native until it is
/// linked.
#pragma once

#include "vol_connector/objects/place.hpp"

namespace h5bat {

/// Collective. If `dataset` is such a one and can become a column at `target`, makes that column, with the
/// same values and attributes, and has the application's id refer to it. False if it is to be linked as it
/// is.
bool adopt_as_column(Object& dataset, Place& target, hid_t link_creation);

/// The application has learnt where an object is stored, or could refer to it by other means than its id. So
/// it must stay the object that it is.
inline void note_exposed(const Object& object) {
    if (object.anonymous && !Transparent::active()) object.anonymous->is_exposed = true;
}

} // namespace h5bat
