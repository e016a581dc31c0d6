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

} // namespace h5bat
