/// Whether a step may be given in stored order. It may not if something else in the file goes by its rows.
#pragma once

#include "layout/format/step_index.hpp"
#include "vol_connector/main_file/stand_in.hpp"

namespace h5bat {

/// A dataset in or near a step, which may have something for each of its particles.
struct Companion {
    std::string name;
    std::vector<u64> shape;
    std::optional<StandIn> column = {}; ///< If it is one.
    bool is_opaque = false;             ///< It numbers rows, or nothing is known of it.
    u64 longest = 0;                    ///< The rows to which it can grow.
    bool can_follow = false;            ///< It numbers rows, and readers can make it true of fewer.
};

using Companions = std::vector<Companion>;

Companion companion_of(std::string name, hid_t space);

/// The datasets at or below `name`, with their names from there. Those in `skipped` are left out unopened.
Companions companions_at(hid_t location, const std::string& name, std::span<const std::string> skipped = {});

/// Everything that may go by the rows of the step in the group `path`, but for the `columns` of those names.
Companions companions_of_step(hid_t root, const std::string& path, std::span<const std::string> columns);

/// The same for a committed step, with its own columns.
Companions companions_of_step(hid_t root, const StepAddress& step, const StepIndex& index);

/// Leaves out those of the step at `path` that `independent` names one by one. Naming a whole step must not
/// part its particles from their values.
void drop_named(Companions& companions, const std::string& path, std::span<const std::string> independent);

/// The steps that the table of row numbers at `path` is about. None if it is no such table.
std::vector<std::string> steps_numbered_by(hid_t root, const std::string& path);

/// The most components of a vector or tensor that programs usually flatten into one long dataset.
constexpr u64 most_flattened = 9;

/// With a row for each particle, transposed, flattened, or as the offsets of a ragged array.
bool has_entry_for_each(const std::vector<u64>& shape, u64 rows);

/// Whether it has that many entries along two axes, as a mesh has if the rows are its grid lines. A short
/// tensor is no such thing.
bool is_grid_over(const std::vector<u64>& shape, u64 rows);

enum class Reordering : u8 {
    for_now,
    for_good, ///< It must hold as datasets grow.
    sampling, ///< For good, but with a row map, by which readers can shrink other datasets too.
};

/// What keeps the columns of `rows` rows in `step` from being reordered, as a phrase. Empty if nothing does.
std::string objection_to_reordering(const Companions& companions, const StepAddress& step, u64 rows,
                                    Reordering reordering);

} // namespace h5bat
