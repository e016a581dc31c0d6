/// The formats in which the same particles in many steps can be written.
#pragma once

#include "h5tools/tables/tables.hpp"
#include "layout/query/tracking.hpp"

namespace h5bat::tools {

struct Tracks {
    IdList ids;
    std::string id_name;
    std::vector<std::string> steps;
    std::vector<Pick> picks;
};

/// For one step after another, the rows of each pick's column. It may have none if no particle is present.
using RowsAt = FunctionRef<Aligned(size_t step)>;

/// A line for each step and id, whose values are empty if that particle is absent. An empty `path` is
/// standard output.
void write_csv(const Tracks& tracks, RowsAt rows_at, const std::string& path);

/// /ids, /steps, and steps x ids arrays: /present and /columns/<name>. What is absent is NaN, or else 0.
void write_hdf5(const Tracks& tracks, RowsAt rows_at, const std::string& path);

} // namespace h5bat::tools
