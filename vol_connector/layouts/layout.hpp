/// Where in a file the steps and their positions are.
#pragma once

#include "vol_connector/layouts/convention.hpp"

namespace h5bat {

/// A dataset's path, split at its step.
struct ColumnPath {
    std::string step;
    std::string name;
};

struct Layout {
    const Convention* convention = &h5part_convention();  ///< Null for any that fits.
    std::string steps = {};                               ///< A glob that replaces the convention's.
    std::vector<std::string> positions = {};              ///< Names that replace the convention's.
    std::map<std::string, const Convention*> learnt = {}; ///< Steps that their paths alone do not show.
    bool knows_all = false;                               ///< There is nothing more to learn.

    /// Nothing if a dataset at this absolute path is in no step.
    std::optional<ColumnPath> match_column(const std::string& path) const;

    /// The step that a link at this absolute path is in, at any depth.
    std::optional<std::string> step_around(const std::string& path) const;

    /// Null unless the group is a step.
    const Convention* convention_of(const std::string& group) const;

    /// If any convention will do: looks whether a dataset that is in no step so far shows one, or whether the
    /// file's other datasets do. Returns that step. `root` may be invalid.
    std::optional<std::string> learn(hid_t root, const std::string& path, std::span<const u64> shape);

    /// See Convention::epoch_of.
    std::optional<std::string> epoch_of(const std::string& group) const;

    Axes find_axes(const Partition& partition) const;

    /// Other layouts keep tables of row numbers, which stored order would silently break.
    bool is_h5part(const std::string& step) const;
};

/// The frame of the step that is `group` from `root`, which may be any group. It does not fail, but the frame
/// may have an obstacle.
Frame frame_of(hid_t root, const std::string& group, const Partition& partition);

/// The same, with what only a reader needs: the period, and the axes that it must not take for 0.
Frame frame_to_read(hid_t root, const std::string& group, const StepIndex& index);

/// Where the number that tells its time starts in the absolute path of a step, or npos.
size_t time_in(const std::string& path);

/// What steps have in common that hold the same particles at different times.
std::string series_of(const std::string& step);

/// The time that the attributes of `group`, or of its Header, give to the steps in it. NaN if they give none.
double physical_time(hid_t root, const std::string& group);

/// Where the known layouts keep tables of row numbers for the step in the group `step`.
std::vector<RowTable> row_tables_of(const std::string& step);

/// The place for such a table that `path` is at or in.
std::optional<std::string> row_table_around(const std::string& path);

/// The convention that may restate the dataset at `path`, or null.
const Convention* convention_describing(const std::string& path);

/// See Convention::vouches_for.
bool is_vouched_for(hid_t root, const std::string& path);

/// The convention that counts particles in attributes of this name, or null.
const Convention* convention_counting_in(std::string_view attribute);

/// Whether a dataset is one of H5MD's series of some quantity, which h5bat cannot index.
bool is_h5md_series(const std::string& path, std::span<const u64> shape);
constexpr std::string_view h5md_reason =
    "H5MD keeps all the times of a quantity in one dataset, so its rows are times and not particles";

/// The option that would make a dataset at `path` a column.
std::string suggest_layout(const std::string& path, std::span<const u64> shape);

} // namespace h5bat
