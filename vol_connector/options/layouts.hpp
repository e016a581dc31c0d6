/// Where in a file the steps and their positions are.
#pragma once

#include "layout/storage/step_index.hpp"

#include <optional>

namespace h5bat {

enum class Convention : u8 { h5part, gadget, openpmd };

constexpr std::string_view metadata_path = "/_bat";

/// A dataset's path, split at its step.
struct ColumnPath {
    std::string step;
    std::string name;
};

struct Layout {
    Convention convention = Convention::h5part;
    std::string steps;                  ///< A glob that replaces the convention's.
    std::vector<std::string> positions; ///< Names that replace the convention's.

    /// Nothing if a dataset at this absolute path is in no step.
    std::optional<ColumnPath> match_column(const std::string& path) const;

    /// The step that a link at this absolute path is in, at any depth.
    std::optional<std::string> step_around(const std::string& path) const;

    /// What steps that are written side by side, like the species of one snapshot, have in common.
    /// Nothing if the group at this path does not start one.
    std::optional<std::string> epoch_of(const std::string& group) const;

    std::vector<ComponentRef> find_axes(const Partition& partition) const;

    /// Other layouts keep tables of row numbers, which stored order would silently break.
    bool is_h5part() const { return convention == Convention::h5part && steps.empty(); }
};

/// Where the known layouts keep tables of row numbers for the step in the group `step`.
std::vector<std::string> row_tables_of(const std::string& step);

/// The place for such a table that `path` is at or in.
std::optional<std::string> row_table_around(const std::string& path);

/// The option that would make a dataset at `path` a column.
std::string suggest_layout(const std::string& path);

/// `name` made absolute from the group `base`, without "." or repeated slashes.
std::string join_path(std::string_view base, std::string_view name);
std::string parent_path(const std::string& path);

/// The part of `path` below `group`, or nothing if it is not there.
std::optional<std::string> relative_path(const std::string& group, const std::string& path);

} // namespace h5bat
