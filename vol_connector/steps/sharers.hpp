/// People copy and rename a main file without its folder. So before h5bat changes or deletes a step, it looks
/// for other main files beside this one that refer to the step.
#pragma once

#include "layout/tree/column_spec.hpp"
#include "vol_connector/steps/data_folder.hpp"
#include "vol_connector/steps/note.hpp"

namespace h5bat {

/// Another main file with the same file id.
struct Sharer {
    DataFolder folder;
    std::optional<Editions> editions; ///< Nothing if HDF5 cannot read them.

    /// Whether its bytes name the step. A copy that is older than the step does not.
    bool mentions(const StepAddress& step) const;

    /// Whether it finds the step in another file's folder, for want of a copy in its own.
    bool borrows(const StepAddress& step) const;
};

/// The main files beside `folder`'s own that have `file_id`. That one need not exist. Fails if the folder
/// that holds them cannot be listed.
std::vector<Sharer> sharers_of(const DataFolder& folder, const std::string& file_id);

/// Fails, with the remedy, unless the main file of `folder` may change the step that it found at `path`.
void expect_changeable(const DataFolder& folder, const StepAddress& step, const std::string& path);

/// The step at `path` is about to lose its present `edition`. Keeps that beside it, as hard links, if a
/// sharer has it, and removes the kept editions that none has any longer.
void keep_edition_for_sharers(const DataFolder& folder, const StepAddress& step, const std::string& path,
                              u64 edition);

/// The editions of the step at `path` that have been kept.
std::vector<u64> kept_editions(const std::string& path);

/// The columns of those editions. One that cannot be read has none.
std::vector<ColumnSpec> columns_of_editions(const std::string& path, std::span<const u64> editions);

/// Whether a running program holds the lock on the marker in this `<folder>/<file id>`.
bool has_live_writer(const std::string& id_folder);

/// The steps in the folder of a main file that is about to be truncated, replaced or deleted.
class DoomedSteps {
public:
    explicit DoomedSteps(DataFolder folder);

    /// Once the main file has gone. Removes the steps that no other main file needs, and then the folder if
    /// that is empty. It is tidying, so never fails.
    void remove() const noexcept;

private:
    DataFolder folder_;
    std::vector<std::string> file_ids_;
    std::string own_id_; ///< The main files of the other ids went unseen, and may only have been moved.
};

} // namespace h5bat
