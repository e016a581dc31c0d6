/// `/_bat/<step>`: what a step's index says, as ordinary datasets. It is a copy for people and tools;
/// h5bat itself never reads it. Both functions are collective, as changes to an HDF5 file are.
#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/storage/step_index.hpp"

namespace h5bat {

/// Datasets that exist, and the values that they are waiting for.
struct PendingValues {
    struct Dataset {
        Handle id;
        Handle type;
        Bytes values;
    };
    std::vector<Dataset> datasets;

    /// Not before every rank has created the datasets. Their space may have held metadata that a slower
    /// rank has yet to read.
    void write() const;
};

/// Every rank creates the datasets, and the one with `statistics` gets their values to write. `folder` is
/// the step's, from the main file's own.
[[nodiscard]] PendingValues describe_step(hid_t root, const StepIndex& index, const std::string& folder,
                                          const Statistics* statistics);

/// Also removes the groups that this leaves empty, `/_bat` among them.
void remove_description(hid_t root, const std::string& step);

} // namespace h5bat
