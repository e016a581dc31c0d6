#pragma once

#include "layout/query/query.hpp"

namespace h5bat {

/// The matching slots of a leaf that has subfiles.
SlotSet search_leaf(Query& query, const Predicate& predicate, const Candidate& candidate);

} // namespace h5bat
