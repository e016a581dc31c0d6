/// Which part of which source each part of a virtual dataset comes from.
#pragma once

#include "layout/base/runs.hpp"
#include "layout/hdf5/hdf5.hpp"

#include <optional>

namespace h5bat {

/// One source of a virtual dataset. A mapping whose names count blocks has one for each block.
struct Mapping {
    std::string file;
    std::string dataset;
    Handle mapped;   ///< In the virtual dataset.
    Handle selected; ///< In the source.

    /// Gives the selections the source's extent, and ends unlimited ones where either dataset ends.
    void fit_to(hid_t source_space);
};

/// Those that may have elements of `wanted`, which is a selection in the virtual dataset as it is now.
std::vector<Mapping> mappings_meeting(hid_t creation, hid_t wanted);

/// Whole rows of a virtual dataset that are the whole of one source.
struct Block {
    std::string file;
    std::string dataset;
    Run rows;
};

/// Nothing unless the virtual dataset is such blocks and nothing else. They are in the order of their rows.
std::optional<std::vector<Block>> blocks_of(hid_t creation, hid_t space);

/// The path of the source `name`, looked for as HDF5 does from a file in the folder `beside`. Empty if there
/// is none.
std::string find_source_file(std::string name, const std::string& beside, hid_t dataset_access);

} // namespace h5bat
