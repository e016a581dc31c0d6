/// The kinds of Excerpt.
#pragma once

#include "vol_connector/objects/excerpt.hpp"
#include "vol_connector/views/subset.hpp"

namespace h5bat {

/// The particles' entries in a dataset that has one for each along `axis`. They are found by the row map.
std::unique_ptr<Excerpt> follower(std::shared_ptr<const Subset> subset, std::vector<u64> written_shape,
                                  size_t axis);

/// A virtual dataset that joins `columns`, which are one from each of the subset's steps.
std::unique_ptr<Excerpt> joined_column(std::shared_ptr<const Subset> subset,
                                       std::vector<const StoredColumn*> columns);

/// Other values, in the dataset's own `type`.
std::unique_ptr<Excerpt> restatement(std::vector<u64> shape, Bytes values);

/// A dataset that can be opened and listed, and that fails with `reason` when it is read.
std::unique_ptr<Excerpt> refusal(std::vector<u64> shape, Error reason);

/// Rounds them where that is an integer type.
Bytes in_type(Numbers numbers, hid_t type);

} // namespace h5bat
