/// Finding the same particles in each step, by their ids.
#pragma once

#include "layout/query/scan.hpp"

namespace h5bat {

/// The ids of a scan's matches, ascending. `column` is as for an IdList.
IdList ids_of_matches(Scan& scan, const std::string& column);

/// One step's rows for each id of a list in turn.
struct Aligned {
    std::vector<u8> present;     ///< 1 if the step has that particle.
    std::vector<Buffer> columns; ///< As stored, with zeros for those that it lacks.
};

/// The scan's view must have those ids. Fails if two of its matches have the same one.
Aligned align(Scan& scan, const IdList& ids, std::span<const StoredColumn* const> columns);

} // namespace h5bat
