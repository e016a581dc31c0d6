/// The formats in which a query's matches can be written.
#pragma once

#include "h5tools/common/positions.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/query/histogram.hpp"

namespace h5bat::tools {

/// A whole column, or one component of it.
struct Pick {
    std::string name;
    const StoredColumn* column = nullptr;
    std::optional<size_t> component;

    Handle type() const;
    std::vector<u64> shape_with(u64 rows) const;

    /// Its values in `count` rows of its column, back to back. They are put into `room` if need be.
    const std::byte* values_in(const std::byte* rows, size_t count, Bytes& room) const;
};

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

} // namespace h5bat::tools
