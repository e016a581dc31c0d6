/// Where a main file and its steps' indexes disagree. The indexes are the truth about columns.
#pragma once

#include "h5tools/repair/inventory.hpp"
#include "h5tools/repair/repair.hpp"
#include "vol_connector/main_file/data_folder.hpp"

#include <set>

namespace h5bat::repair {

struct StepFinding {
    enum class State : u8 {
        live,        ///< Committed, and in the main file or due to be.
        superseded,  ///< Committed, but something else has its place.
        deleted,     ///< Its index has no columns, and is only there to refuse copies of the main file.
        uncommitted, ///< All of its folder is left over.
        unreadable,  ///< Committed, but its index is damaged or gone. Nothing of it may be removed.
    };

    StepFolder folder;
    State state = State::uncommitted;
    std::vector<const ColumnSpec*> missing; ///< The columns of a live step that have no stand-in.
    bool is_linked = false;                 ///< The main file has a stand-in for it.
    bool has_other_edition = false;         ///< The main file's stand-ins were made for other values.

    const StepIndex& index() const { return folder.stored->index(); }
};

struct Diagnosis {
    std::string file_id;
    std::string marker;
    std::string parting; ///< If the main file was parted from its steps: where they are, and the remedy.
    std::vector<StepFinding> steps; ///< Oldest first.

    Faults dangling; ///< Stand-ins with no committed column behind them.
    std::vector<std::string>
        misplaced;                     ///< Stand-ins that are to be made anew, elsewhere or in another shape.
    std::vector<std::string> symptoms; ///< What a rebuilt main file would not have wrong.
    std::vector<std::string> notes;
    std::set<std::string> unreadable_groups; ///< Those that hold the stand-ins of unreadable steps.
};

/// `file` is the main file or a draft of it, and `survey` is of that.
Diagnosis diagnose(const DataFolder& folder, const std::string& file, const Survey& survey,
                   const std::string& wanted_id);

/// Whether a running program writes to the file's steps, in its own folder or in that of its former name.
bool is_being_written(const Diagnosis& diagnosis);

/// What a main file that has just these steps lists.
Editions editions_of(const Diagnosis& diagnosis);

/// The paths in the file's own folder that no commit needs.
std::vector<std::string> leftovers_of(const Diagnosis& diagnosis);

/// The path of one entry of a step in /_bat.
std::string description_of(const std::string& step, std::string_view entry);

std::string column_link(const StepIndex& index, const ColumnSpec& spec);

/// Whether the step was written with an entry in /_bat.
bool is_described(const StepIndex& index);

/// What `verify` does. Its errors do not name the main file.
VerifyReport verify_file(const DataFolder& folder, const RepairProgress& progress);

} // namespace h5bat::repair
