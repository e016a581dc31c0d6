/// Whether a new dataset becomes a column.
#pragma once

#include "vol_connector/objects/place.hpp"

namespace h5bat {

/// A dataset that is to become a column.
struct NewColumn {
    std::shared_ptr<OpenStep> step;
    ColumnSpec spec;
    std::string group; ///< The step's.
};

/// Collective. The column that a dataset at `place` could be, without a key or a name, or why it must pass
/// through. With layout=auto, this may start a step.
std::variant<ColumnSpec, std::string> describe_at(Place& place, hid_t type, hid_t space, hid_t properties);

void explain_pass_through(Place& place, hid_t space, const std::string& reason);

/// Collective. Nothing if the dataset is to pass through.
std::optional<NewColumn> plan_column(Place& place, hid_t type, hid_t space, hid_t properties);

// A dataset that was made without a name, as h5py's `group[name] = array` does, is native until it is
// linked.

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
