/// Following the same particles through a data set.
#pragma once

#include "layout/query/tracking.hpp"
#include "vol_connector/catalog/data_set.hpp"

namespace h5bat {

/// One time at which the particles are looked for.
struct Station {
    Snapshot* snapshot = nullptr;
    std::string path; ///< That their step has there, or would have. Without one it is absent.
    i64 number = 0;
};

/// Every time of `data`, file by file, for the species of the step at `path`.
std::vector<Station> stations_of(DataSet& data, const std::string& path);

/// The one that DataSet::choose gives.
Station station_named(DataSet& data, const std::string& species, const std::string& step);

/// The rows that the particles have there in columns of those names, if they are within the view that
/// `outer` gives for their step. It has
/// no columns if the species is absent.
Aligned follow(DataSet& data, const Station& station, const IdList& ids,
               std::span<const StoredColumn* const> columns, FunctionRef<View(const Step&)> outer);

} // namespace h5bat
