/// Follows a file that a job may still be writing. Such a main file need not be readable, so then this goes
/// by the indexes in the data folder, each of which appears in one rename.
#pragma once

#include "vol_connector/catalog/snapshot.hpp"

namespace h5bat {

/// Of the step that a part is, and the same in all of its editions.
std::string id_of_step(const StoredStep& part);

class StepWatcher {
public:
    StepWatcher(std::string file, OpenMainFile open) : file_(std::move(file)), open_(std::move(open)) {}

    /// The steps committed so far, in natural order. One that is damaged does not hide the others.
    std::vector<Step> refresh();

private:
    void read_main_file();

    std::string file_;
    OpenMainFile open_;
    std::vector<Step> linked_;          ///< The steps that the main file had when it was last read.
    std::map<std::string, Step> ahead_; ///< By folder, those of a writer.
};

} // namespace h5bat
