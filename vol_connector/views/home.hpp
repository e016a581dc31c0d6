/// Which step a group is, for a reader. Readers have no layout, so this goes by the stand-ins.
#pragma once

#include "vol_connector/objects/object.hpp"
#include "vol_connector/objects/virtual_mappings.hpp"

namespace h5bat {

/// A step, or a group of virtual datasets that joins steps of other files end to end.
struct Home {
    struct Part {
        Block block; ///< In place of a dataset, it names the step's group.
        std::shared_ptr<StoredStep> step;
    };

    std::string group;
    u64 population = 0;
    std::optional<StepAddress> address; ///< Of a step in this file.
    std::vector<Part> parts;            ///< Otherwise.
};

/// What other datasets may depend on in a step.
struct StepRows {
    std::string group;
    u64 population = 0;
    u64 kept = 0;                         ///< Fewer, in a sample.
    bool has_lost_rows = false;           ///< It is a sample, or in stored order.
    std::vector<std::string> independent; ///< What its writer knew not to depend on it.
};

class Subset;

/// What views have found out about a file that is open only to read.
struct ViewCache {
    std::map<std::pair<std::string, bool>, std::shared_ptr<const Home>> homes; ///< By group and Search.
    std::map<std::string, std::pair<View, std::shared_ptr<const Subset>>> joined;
    std::optional<std::pair<std::optional<View>, std::vector<std::string>>>
        hidden;                                  ///< Links, and by which view.
    std::map<bool, std::vector<StepRows>> steps; ///< All of them, by whether the search was thorough.
    std::set<std::string> species;               ///< Names that have been found in the file.
};

/// Null if the file can change.
ViewCache* cache_of(OpenFile& file);

/// How hard to look. Without a view only samples matter, and an ordinary read must not pay for the search.
enum class Search : bool { for_samples, thorough };

/// `group` is a path by hard links from `root`. Null if it is no step.
std::shared_ptr<const Home> home_at(const Object& root, hid_t root_id, const std::string& group,
                                    Search search);

} // namespace h5bat
