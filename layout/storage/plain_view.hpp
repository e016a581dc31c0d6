/// The view without the plugin. Each stand-in is a virtual dataset on a column of index.h5, and that is a
/// virtual dataset on the subfiles, so stock HDF5 1.10 reads every particle in stored order.
#pragma once

#include "layout/storage/skeleton.hpp"
#include "layout/storage/step_index.hpp"

namespace h5bat {

/// Stock HDF5 keeps every source open, and silently fills in for those past the open-file limit.
constexpr size_t max_plain_subfiles = 512;

/// Adds a partition's columns to an index. Where reading them would mislead, reads fail instead, and
/// this returns true. `objection` is a cause that only the caller can know of, or empty.
bool add_plain_view(Skeleton& index, const std::string& folder, const Partition& partition,
                    const std::string& objection);

/// Makes what stock HDF5 fills in for a missing source stand out: NaN, or an integer's extreme.
void set_conspicuous_fill(hid_t properties, hid_t type, const ColumnSpec& spec);

/// Doubles each %, which HDF5 would take for a format in the name of a virtual source.
std::string escape_source_name(std::string_view name);

} // namespace h5bat
