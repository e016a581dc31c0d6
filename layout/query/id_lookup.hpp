#pragma once

#include "layout/query/predicate.hpp"
#include "layout/read/stored_step.hpp"

namespace h5bat {

/// The slots of a leaf that satisfy a criterion which lists its values, found through the subfile's id map.
/// Nothing if there is no map of that component, or if so many match that a scan is quicker. Adds the bytes
/// of the column that it reads to `bytes`.
std::optional<SlotSet> look_up(StoredStep& step, const Partition& partition, size_t leaf,
                               const Criterion& criterion, u64& bytes);

} // namespace h5bat
