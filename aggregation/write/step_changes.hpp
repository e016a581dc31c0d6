#pragma once

#include "layout/build/index_writer.hpp"
#include "layout/format/step_index.hpp"

#include <optional>

namespace h5bat {

/// A committed column's new length.
struct Resize {
    ColumnSpec spec;
    u64 surviving = 0; ///< The rows that it has had all along, which keep their values.

    void fields(auto& archive) { archive(spec, surviving); }
};

/// What has happened to a step since its last commit, apart from the values. The same on every rank.
struct StepChanges {
    std::string folder;
    std::string path; ///< Of the step's group; empty if that is as it was.
    std::vector<ColumnSpec> declared;
    std::map<std::string, std::string> renamed; ///< From key to name.
    std::map<std::string, Resize> resized;      ///< By key.
    std::vector<std::string> dropped;           ///< Keys.
    std::vector<std::string> written; ///< Keys of the columns that any rank has staged, or that must move.

    /// The application has moved on from this step. Only then may a commit do what cannot be undone:
    /// sample it, drop its row map, or hand it to in-transit analysis.
    bool finished = false;

    bool is_begun_here = false; ///< Columns have been added to it since the file was opened.

    u64 edition = 0; ///< That the step is to have.

    bool may_embed = false; ///< The step is small enough for its subfiles to go into its index.

    std::string options;
    std::map<u64, std::string> must_keep_rows; ///< By rows: why a partition may not lose its written order.
    std::optional<VirtualStandIns> virtual_stand_ins; ///< On the root.

    void fields(auto& archive) {
        archive(folder, path, declared, renamed, resized, dropped, written, finished, is_begun_here, edition,
                options);
    }
};

using AxisFinder = FunctionRef<std::vector<ComponentRef>(const Partition&)>;

/// The next generation of `index`, with its columns and axes changed but its storage as it was.
StepIndex next_generation(StepIndex index, const StepChanges& changes, AxisFinder find_axes);

/// Forgets batches that hold neither a column nor the row map.
void drop_unused_batches(Partition& partition);

} // namespace h5bat
