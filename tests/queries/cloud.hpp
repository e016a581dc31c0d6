#pragma once
/// Particles to ask questions about, the three doors to ask through, and brute force to check them with.

#include "tests/harness/catch.hpp"
#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"

#include <h5bat.h>

#include <array>
#include <memory>

namespace h5bat::test {

enum class Spread { uniform, clustered, degenerate };

/// Columns x, y, z, density (heavy-tailed and smooth in space), px (noise, with NaN and infinities),
/// kind (0 to 4) and id (the row). With `sorted`, rows rise with x, so ranks hold slabs.
Particles make_cloud(Spread spread, std::size_t count, bool sorted = false);

/// Collective. Writes /Step#0 through the connector, and checks that it went into subfiles.
void write_cloud(const std::string& path, const Particles& cloud, const std::string& options);

using Ids = std::vector<std::int64_t>;

Ids sorted(Ids ids);

/// The rows for which `holds(row)`.
Ids brute_force(const Particles& cloud, const std::function<bool(std::size_t)>& holds);

using Corners = std::array<double, 6>;
bool is_inside(const Particles& cloud, std::size_t row, const Corners& box);

/// Every digit of a number, or of a box.
std::string exactly(double number);
std::string exactly(const Corners& box);

/// Whether each of `columns` has, for each of its ids, the cloud's values bit for bit.
bool rows_match(const Particles& columns, const Particles& cloud);

Ids ids_of(const Particles& columns);

/// The matches of a view, through each door. Only this process opens the file.
Particles through_options(const std::string& path, const std::string& view);
Particles through_path(hid_t file, const std::string& view);
Particles through_api(hid_t file, const std::string& view, const Particles& cloud);

using Query = std::unique_ptr<h5bat_query, herr_t (*)(h5bat_query*)>;

/// Throws if it cannot be opened. Adds every column of `cloud` as double, and the written rows.
Query open_query(hid_t file, const std::string& view, const Particles& cloud = {});

/// Appends a batch of such a query to `columns`, and checks its rows against its ids.
void add_batch(const h5bat_batch& batch, const Particles& cloud, Particles& columns);
Particles drain(h5bat_query* query, const Particles& cloud);

/// One field of a table in /_bat, or one three-element field.
std::vector<double> read_field(hid_t file, const std::string& dataset, const char* field, hsize_t width = 1);

/// The subfiles of the file at `path` that this process has mapped now.
std::size_t mapped_subfiles(const std::string& path);

/// Collective.
std::uint64_t sum_over_ranks(std::uint64_t value);

} // namespace h5bat::test
