/// Checking a file's steps, and making them readable again after a crash.
///
/// Both functions use native HDF5 alone, need no MPI, and throw h5bat's Error when they cannot do their
/// work at all. They read the main file in a child process, since HDF5 can crash on a damaged one.
#pragma once

#include "layout/base/types.hpp"

#include <functional>

namespace h5bat {

struct StepIndex;

/// Told before each step that `done` of `total` are finished, and once more at the end. May be empty.
using RepairProgress = std::function<void(u64 done, u64 total)>;

struct Damage {
    std::string file;    ///< The path of the damaged or missing file.
    std::string problem; ///< What is wrong with it. It does not repeat the path.
    std::string step; ///< The group of the step that it harms, if it harms one, or an index that cannot say.
};

struct VerifyReport {
    u64 steps = 0;
    u64 subfiles = 0;
    u64 bytes = 0; ///< Of the indexes and subfiles that were checked.
    std::vector<Damage> damage;
    std::vector<std::string> leftovers; ///< Paths that only waste space. They are not damage.
    bool recoverable = false;           ///< Whether `recover` would mend some of the damage.

    bool sound() const { return damage.empty(); }
};

/// Checks every checksum and structure of every step, and that the main file agrees with them.
/// Changes nothing.
VerifyReport verify(const std::string& main_file, const RepairProgress& progress = {});

/// Fails unless each subfile of `index` in the folder `copy` is a hard link to that in `original`, or passes
/// its checksums.
void check_copy_of_step(const StepIndex& index, const std::string& original, const std::string& copy);

struct RecoverOptions {
    /// Which folder of `<main file>.bat` holds the steps, for when there are several and the main file
    /// no longer says. Without it, `recover` then takes the newest, and names the others in its notes.
    std::string file_id;
};

struct Loss {
    std::string object; ///< A dataset, group or attribute of the main file, or the path of an index.
    std::string reason;
};

struct RecoverReport {
    bool rebuilt = false;              ///< False if the main file was healthy, and so left as it was.
    std::string cause;                 ///< Why it was rebuilt.
    std::string original;              ///< Where the damaged main file is kept; empty if there was none.
    std::vector<std::string> steps;    ///< The group of each committed step that the file now has.
    std::vector<std::string> restored; ///< Those of `steps` in which the old main file lacked some column.
    std::vector<Loss> lost;
    u64 damaged_steps = 0;            ///< The committed steps of which anything is lost.
    bool sound = true;                ///< What `verify` now says.
    std::vector<std::string> removed; ///< The paths of the leftovers that were cleared.
    std::vector<std::string> notes;   ///< Decisions that the user should know of.
};

/// Makes every committed step readable, keeping what can be read of the main file. Refuses while a writer
/// holds the file's lock. It ends by verifying the file, and reports any damage that is left as lost.
RecoverReport recover(const std::string& main_file, const RecoverOptions& options = {},
                      const RepairProgress& progress = {});

} // namespace h5bat
