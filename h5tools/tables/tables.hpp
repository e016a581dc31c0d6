/// The formats in which a query's matches, histograms and tracks can be written.
#pragma once

#include "h5tools/common/step_summary.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/query/histogram.hpp"
#include "layout/query/tracking.hpp"

namespace h5bat::tools {

/// The columns and components in a comma-separated list. An empty list picks every column.
std::vector<Pick> pick_columns(const Partition& partition, const std::string& list);

/// The numbers in `picks`. Says which columns have none, and so are left out.
std::vector<NamedComponent> numbers_in(const std::vector<Pick>& picks);

/// Each writer returns the number of particles. An empty `path` is standard output.
u64 write_csv(Cursor& cursor, const std::vector<Pick>& picks, const std::string& path);

/// A line for each bin.
void write_csv(const Histogram& histogram, const HistogramRequest& request, bool with_errors,
               const std::string& path);

/// VTK's binary legacy format: a vertex for each particle, and an array for each component.
u64 write_vtk(Cursor& cursor, const std::vector<Pick>& picks, const std::string& path);

/// A native file with the step's group, and the attributes that it and its columns have in the file `source`.
u64 write_hdf5(Cursor& cursor, const std::vector<Pick>& picks, hid_t source, const std::string& path);

/// The formats in which the same particles in many steps can be written.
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
