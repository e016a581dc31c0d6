/// Which step a group is, for a reader. Readers have no layout, so this goes by the stand-ins.
#pragma once

#include "vol_connector/catalog/main_file.hpp"
#include "vol_connector/main_file/virtual_mappings.hpp"

namespace h5bat {

/// A step, or a group of virtual datasets that joins steps of other files end to end.
struct FoundStep {
    struct Source {
        Block block; ///< In place of a dataset, it names the step's group.
        Part part;
        std::string file;
    };

    std::string group;
    u64 population = 0;
    std::optional<StepAddress> address; ///< Of a step in this file.
    std::vector<Source> sources;        ///< Otherwise.
    bool is_borrowed = false;           ///< It only has links to the columns of another group.
};

/// How hard to look. Without a view only samples matter, and an ordinary read must not pay for the search.
enum class Search : bool { for_samples, thorough };

/// `group` is a path by hard links. Nothing if it is no step.
std::optional<FoundStep> find_step(MainFile& file, const std::string& group,
                                   Search search = Search::thorough);

/// The step at `address` as a query must see it: with the columns that `group` has, and with its coordinates.
Part part_in(MainFile& file, const std::string& group, const StepAddress& address);

/// Calls `work` with the file that has the group at `path` and its own path there, whatever links lead to it.
void follow_links(MainFile& file, const std::string& path,
                  FunctionRef<void(MainFile&, const std::string&)> work);

} // namespace h5bat
