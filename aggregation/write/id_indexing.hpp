#pragma once

#include "layout/query/names.hpp"

namespace h5bat {

/// Which components get an id map.
struct IdIndexing {
    bool takes_sorted_ids = true;   ///< Those that ascend in written order, whose map is nearly free.
    std::vector<std::string> names; ///< Of those that get one in any order. "id" stands for the step's ids.

    struct Choice {
        ComponentRef ids;
        bool in_any_order = false;
    };

    std::vector<Choice> choose(const Partition& partition) const;

    /// Null if none of `components` is what one of the names means.
    static const NamedComponent* meant_by(const std::string& name,
                                          const std::vector<NamedComponent>& components);
};

} // namespace h5bat
