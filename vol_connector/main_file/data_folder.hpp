#pragma once

#include "layout/base/types.hpp"
#include "layout/system/file.hpp"

#include <compare>
#include <tuple>
#include <vector>

namespace h5bat {

/// Names a step: it is `<file id>/<step id>` in one of the folders beside the main file.
struct StepAddress {
    std::string folder; ///< The one that a virtual stand-in names. It is only a hint, and is otherwise empty.
    std::string file_id;
    std::string step_id;

    std::string relative_path() const { return folder + "/" + file_id + "/" + step_id; }

    /// Whether both are ids, so that a path made of them cannot lead elsewhere.
    bool is_well_formed() const;

    auto operator<=>(const StepAddress& other) const {
        return std::tie(file_id, step_id) <=> std::tie(other.file_id, other.step_id);
    }
    bool operator==(const StepAddress& other) const { return (*this <=> other) == 0; }
    void fields(auto& archive) { archive(folder, file_id, step_id); }
};

/// Where an earlier edition of the step at `path` is kept for copies of the main file.
std::string edition_path(const std::string& path, u64 edition);

enum class Sharing : u8 { hard_links, none };

/// Makes the new step `to` a copy of the step at `from`. An index or a subfile is never changed once it
/// is written, so they can be hard links where the file system allows.
void link_step(const std::string& from, const std::string& to, Sharing sharing = Sharing::hard_links);

/// Those of the files that have steps in a data folder.
std::vector<std::string> ids_in(const std::string& folder);

/// The folder beside a main file, `<its name>.bat`.
class DataFolder {
public:
    /// Resolves the path now, so that a later change of working directory does no harm.
    explicit DataFolder(const std::string& main_file);

    const std::string& main_file() const { return main_file_; }
    const std::string& parent() const { return parent_; }
    const std::string& name() const { return name_; }
    std::string path() const { return parent_ + "/" + name_; }

    /// Where a step would be in this folder.
    std::string own_path(const StepAddress& step) const;

    /// Where a step is: here, or in any folder beside the main file. The ids are
    /// random, so the search finds the data whichever of the two was renamed, and never another file's.
    std::string locate(const StepAddress& step) const;

    /// The same for a main file that has `edition` of the step, which may have been kept aside for it.
    std::string locate(const StepAddress& step, u64 edition) const;

    std::vector<std::string> file_ids() const { return ids_in(path()); }

    /// The open main file is now at `main_file`. The folder keeps its name.
    void follow(const std::string& main_file);

private:
    std::string search(const StepAddress& step, FunctionRef<bool(const std::string&)> holds) const;

    std::string main_file_;
    std::string parent_;
    std::string name_;
    mutable std::string last_found_; ///< The other folder that had a step, and is likely to have the next.
};

constexpr std::string_view writing_marker = "writing";

/// Whether a writer has left one in `<folder>/<file id>`.
inline bool has_marker(const std::string& id_folder) {
    return identify(id_folder + "/" + std::string(writing_marker)).has_value();
}

/// A locked file that is in `<folder>/<file id>` from a writer's first commit until it has closed the main
/// file. Recovery stays away while it is locked, and if it is left unlocked, knows that the writer died.
class WritingMarker : Pinned {
public:
    explicit WritingMarker(const std::string& folder);
    ~WritingMarker();

    /// Its folder has been renamed.
    void move_to(const std::string& folder) { folder_ = folder; }

private:
    std::string folder_;
    std::optional<File> file_;
};

// Who may use the folder beside a main file: those who may use the main file.

/// Makes `<holder>/<file id>`, or brings it up to date, with the permissions and the group of `main_file`.
/// All that is made in it later takes them from there.
void make_id_folder(const std::string& id_folder, const std::string& main_file);

/// Fails, with the remedy, if there is such a folder and this user cannot change it.
void expect_writable_folder(const std::string& path);

/// Why this user could not add a step to `folder`, under any of `file_ids` or else under a new one. Empty if
/// there is no reason.
std::string objection_to_folder(const DataFolder& folder, const std::vector<std::string>& file_ids);

} // namespace h5bat
