/// The steps of one main file.
#pragma once

#include "vol_connector/catalog/found_step.hpp"

namespace h5bat {

struct ListedStep {
    enum class Kind : u8 {
        lost, ///< It has stand-ins that lead nowhere. Opening it says why.
        indexed,
        native, ///< It has particles, and none in subfiles.
        empty,  ///< A layout knows its group for a step, and that has no particles.
    };

    std::string path;
    Kind kind = Kind::indexed;
};

/// Those at or below `group`, each once and in natural order. Native ones are known by their layout, or by
/// being in a series with one that is indexed.
std::vector<ListedStep> steps_below(MainFile& file, const std::string& group);

/// The paths of the first `most` that are in this file and indexed.
std::vector<std::string> indexed_steps(MainFile& file, size_t most);

/// The links below `base` that bring the number of a time into their paths. It opens none of them.
std::vector<std::string> numbered_links(hid_t root, const std::string& base);

} // namespace h5bat
