/// What the folders beside a main file hold for it.
#pragma once

#include "h5tools/repair/survey.hpp"
#include "layout/read/stored_step.hpp"

namespace h5bat::repair {

struct StepFolder {
    StepAddress address; ///< As a new stand-in should give it.
    std::string path;
    bool is_own = false;                ///< Whether h5bat may delete in it.
    std::shared_ptr<StoredStep> stored; ///< Null if it never committed, or if there is a `problem`.
    std::string problem;                ///< With its index.
    i64 committed_at = 0;
    u64 listed_edition = 0; ///< The one that the main file has.

    /// It is in another file's folder, or is a kept edition. Then `stored` has only this file's columns.
    bool is_shared = false;

    std::string index_path() const { return h5bat::index_path(path); }
};

struct Inventory {
    std::string file_id;           ///< Empty if the file has no steps.
    std::string marker;            ///< The path of the one that a writer left, if it did.
    bool folder_found = false;     ///< Whether any folder has the file id.
    std::vector<StepFolder> steps; ///< Oldest first.
    std::vector<std::string> notes;
};

/// The file id is the one that `survey` shows, or else `wanted_id`, or else the likeliest.
Inventory take_inventory(const DataFolder& folder, const Survey& survey, const std::string& wanted_id);

/// Calls `visit(partition, batch, leaf)` for each subfile that an index lists.
void for_each_subfile(const StepIndex& index,
                      FunctionRef<void(const Partition&, const std::string&, size_t)> visit);

/// An error's text without the path that it starts with.
std::string without_path(std::string_view text, const std::string& path);

} // namespace h5bat::repair
