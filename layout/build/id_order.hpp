/// Putting a subfile's ids in order, for its id map.
#pragma once

#include "layout/format/id_map.hpp"

namespace h5bat {

/// Nothing unless the ids never fall in written order. `arrivals` are the particles in that order.
std::optional<IdMapSections> map_sorted_ids(const ComponentRef& source, const ComponentValues& ids,
                                            std::span<const Run> arrivals, SectionWriter& sections);

/// For `count` ids in any order. `slots` is as in Arrangement.
IdMapSections map_any_ids(const ComponentRef& source, const ComponentValues& ids, u64 count,
                          std::span<const u32> slots, SectionWriter& sections);

} // namespace h5bat
