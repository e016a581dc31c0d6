/// Finding and removing the files of h5bat's that no main file in their directory refers to.
#pragma once

#include "h5tools/pair/claims.hpp"
#include "vol_connector/main_file/succession.hpp"

namespace h5bat::tools {

/// The part of one directory to look at.
struct Scope {
    std::string directory;          ///< Absolute, with symbolic links resolved and no slash at its end.
    bool everything = false;        ///< Every data folder, and the drafts of commands that were killed.
    std::set<std::string> folders;  ///< The names of data folders.
    std::set<std::string> file_ids; ///< Their steps, in whichever data folder.
    std::set<std::string> removed;  ///< Main files that the caller has just removed.
    std::vector<Claimant> owners;   ///< Files that are likely to account for all of it.
    GivenUp given_up;               ///< By the main files that the caller has just removed.
    std::set<std::string> editions; ///< The paths of those that were kept only for them.
    bool force = false; ///< Steps count as waste without proof that their main file was overwritten.

    /// A file's own folder and those that it borrows steps from. The file need not exist.
    static Scope of_file(const std::string& path);
};

struct Waste {
    struct Item {
        std::string path;
        std::string reason;
        u64 bytes = 0; ///< Those that go with it. A file with a hard link elsewhere has none.
        std::vector<std::string> parts; ///< Its files and then its folders, in the order of removal.
        std::string guard;              ///< The folder that a writer or a command would have locked.
        std::string doubt; ///< Why a file that cannot be seen or read may need it, so that it takes force.
    };

    /// Something that looks like waste, but may be needed or is not h5bat's.
    struct Spared {
        std::string path;
        std::string reason;
    };

    std::vector<Item> items;
    std::vector<Spared> spared;

    u64 bytes() const;
};

/// Changes nothing.
Waste find_waste(const Scope& scope);

/// The same with force, for reports about one file, which go on without it if the directory cannot be
/// examined.
Waste waste_beside(const std::string& file);

/// One line that says how much it is, and how to remove it.
std::string advice_on(const Waste& waste, const std::string& file);

/// Items that stay, because a writer has come or the system refuses, become spared. False if it refused any.
bool remove_waste(Waste& waste);

} // namespace h5bat::tools
