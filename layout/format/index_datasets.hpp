/// What an index offers to a program that has only HDF5: the columns that are embedded in it, and a link to
/// the first subfile of each other one. Columns that only h5bat can decode have neither.
#pragma once

#include "layout/format/step_index.hpp"
#include "layout/hdf5/skeleton.hpp"

namespace h5bat {

/// By embedded batch, the values that have been given room in an index, and must be written there.
using Outliers = std::map<std::string, std::vector<Outlier>>;

/// Adds them to `skeleton`, for the step in `folder`.
Outliers add_column_datasets(Skeleton& skeleton, const std::string& folder, const StepIndex& index,
                             const StepExtras& extras);

} // namespace h5bat
