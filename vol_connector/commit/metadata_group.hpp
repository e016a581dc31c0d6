/// `/_bat/<step>`: what a step's index says, as ordinary datasets. It is a copy for people and tools;
/// h5bat itself never reads it.
#pragma once

#include "aggregation/comm/communicator.hpp"
#include "layout/format/step_index.hpp"
#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// It is put together before the file is changed, so that a rank cannot run out of memory halfway through
/// changes that all ranks must make alike.
class StepDescription {
public:
    struct Dataset {
        const char* name;
        Handle type;
        Handle space;
        Bytes values;
        bool is_compact; ///< Its values are in its header, so every rank writes them.
        Handle id;
    };

    /// The one rank that is to write the values needs `statistics`. `folder` is the step's, from the main
    /// file's own.
    StepDescription(hid_t root, const StepIndex& index, const std::string& folder,
                    const Statistics* statistics);

    /// Collective. Gives every rank the values that all must have. No rank can fail after its vote.
    void share(const Communicator& comm);

    /// Collective. Replaces the step's datasets with new ones.
    void create(hid_t root);

    /// Not before every rank has created them. Their space may have held metadata that a slower rank has
    /// yet to read.
    void write() const;

private:
    std::string step_;
    std::vector<Dataset> datasets_;
};

/// Collective. Also removes the groups that this leaves empty, `/_bat` among them.
void remove_description(hid_t root, const std::string& step);

// A copy of a step's attributes goes into its index, so that a lost main file can be rebuilt.

/// An HDF5 file image that mirrors the root, the groups down to the step and everything in it, with groups
/// in place of datasets, and has their attributes. It is only a convenience, so what HDF5 cannot copy is left
/// out. `columns` are the names that are known to be stand-ins, and need not be opened to find out.
Bytes mirror_step(hid_t root, const std::string& step, const std::vector<std::string>& columns);

bool stands_for_dataset(hid_t group);

} // namespace h5bat
