/// What the files in one directory need of the data folders beside them.
#pragma once

#include "vol_connector/main_file/stand_in.hpp"

#include <set>

namespace h5bat::tools {

/// A file that is, or may be, a main file.
struct Claimant {
    enum class State : u8 {
        readable,
        unsettled, ///< Damaged, or being written: only its bytes tell what it needs.
        closed,    ///< This user may not read it, so it could need anything.
    };

    std::string path;
    State state = State::readable;
    std::string file_id; ///< Empty for a native file. Of an unsettled one, what its bytes say.
    Editions editions;
    std::vector<StepAddress> steps;

    void fields(auto& archive) { archive(path, state, file_id, editions, steps); }
};

/// Reads the files in a child process. Those that cannot be main files are left out.
std::vector<Claimant> examine_claimants(const std::vector<std::string>& paths);

/// The regular files of a directory, apart from what `recover` left beside a main file that is there, or is
/// one of those just `removed`. Fails unless the whole directory can be listed.
std::vector<std::string> possible_main_files(const std::string& directory,
                                             const std::set<std::string>& removed);

class Claims {
public:
    explicit Claims(std::vector<Claimant> claimants);

    /// Why nobody can tell what is needed of `<holder>/<file_id>`, or nothing.
    std::string doubt_about(const std::string& holder, const std::string& file_id) const;

    /// Whether a stand-in leads to this step's folder or kept edition.
    bool lead_to(const std::string& step) const { return used_.contains(step); }

    /// Whether a virtual one leads HDF5 to it without the plugin, which knows of no editions and makes no
    /// search.
    bool name(const std::string& step) const { return named_.contains(step); }

    /// The main file that `recover` would give the committed steps of `<holder>/<file_id>` to, or nothing.
    std::string heir_of(const std::string& holder, const std::string& file_id) const;

private:
    std::vector<Claimant> claimants_;
    std::vector<std::string> own_folders_; ///< One for each claimant.
    std::set<std::string> used_;
    std::set<std::string> named_;
};

} // namespace h5bat::tools
