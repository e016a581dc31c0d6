/// People copy and rename a main file without its folder. So before h5bat changes or deletes a step, it looks
/// for other main files beside this one that refer to the step.
#pragma once

#include "layout/tree/column_spec.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/note.hpp"

namespace h5bat {

/// Another main file with the same file id.
struct Sharer {
    DataFolder folder;
    std::optional<Editions> editions; ///< Nothing if HDF5 cannot read them.

    static Sharer at(const std::string& main_file);

    /// Whether its bytes name the step. A copy that is older than the step does not.
    bool mentions(const StepAddress& step) const;

    /// Whether it finds the step in another file's folder, for want of a copy in its own.
    bool borrows(const StepAddress& step) const;
};

/// Fails, with the remedy, unless the main file of `folder` may change the step that it found at `path`.
void expect_changeable(const DataFolder& folder, const StepAddress& step, const std::string& path);

/// The step at `path` is about to lose its present `edition`. Keeps that beside it, as hard links, if a
/// sharer has it or a file that cannot be read may. Removes the kept editions whose sharers were overwritten.
void keep_edition_for_sharers(const DataFolder& folder, const StepAddress& step, const std::string& path,
                              u64 edition);

/// Whether the edition at `path` was kept for this main file, and for no other.
bool is_kept_only_for(const std::string& path, const std::string& main_file);

/// The editions of the step at `path` that have been kept.
std::vector<u64> kept_editions(const std::string& path);

/// The columns of those editions. One that cannot be read has none.
std::vector<ColumnSpec> columns_of_editions(const std::string& path, std::span<const u64> editions);

/// Whether a running program holds the lock on the marker in this `<folder>/<file id>`.
bool has_live_writer(const std::string& id_folder);

} // namespace h5bat
