/// Finding the same particles in each step, by their ids.
#pragma once

#include "layout/query/cursor.hpp"

namespace h5bat {

/// The ids to follow. A view that is only a list gives that list. With any other test, those of the list that
/// pass keep their order, and without a list the ids ascend. `column` is as for an IdList.
IdList ids_to_follow(const Parts& parts, const View& view, const View& outer, const std::string& column);

/// One step's rows for each id of a list in turn.
struct Aligned {
    std::vector<u8> present;     ///< 1 if the step has that particle.
    std::vector<Buffer> columns; ///< As stored, with zeros for those that it lacks.
};

/// The cursor's view must have those ids. Fails if two of its matches have the same one.
Aligned align(Cursor& cursor, const IdList& ids, std::span<const StoredColumn* const> columns);

} // namespace h5bat
