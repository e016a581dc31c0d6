/// Copying a main file together with its steps.
#pragma once

#include "h5tools/common/lock.hpp"
#include "h5tools/repair/diagnosis.hpp"
#include "h5tools/repair/inventory.hpp"
#include "h5tools/repair/survey.hpp"
#include "layout/base/types.hpp"

namespace h5bat::tools {

/// A file that is to be copied or moved. No writer that respects locks can open it while this lives.
class Original {
public:
    /// Fails if it is being written, or needs `recover` first.
    explicit Original(const std::string& path);

    /// False for a file that h5bat did not write.
    bool is_pair() const { return is_pair_; }
    u64 steps() const { return diagnosis_.steps.size(); }

    /// Writes the new file `draft`, and beside it a folder with all of its steps under a new file id. They
    /// are on the disk when this returns.
    /// A file that is `moved` keeps its owner, group and times, as far as this user and that file system
    /// allow.
    enum class Fate : u8 { kept, moved };
    void duplicate(const std::string& draft, Fate fate = Fate::kept) const;

private:
    void expect_whole() const;
    bool has_virtual_stand_ins() const;
    void adapt_main_file(const DataFolder& draft, const std::string& file_id) const;

    DataFolder folder_;
    Lock no_writer_;
    FileIdentity identity_;
    repair::Survey survey_;
    repair::Diagnosis diagnosis_;
    bool is_pair_ = false;
};

// The index of a step that has just been copied for a new main file. It can stay a hard link, unless it has
// the names of the files that shared the step, or would show virtual stand-ins the particles in stored
// order.

/// `step` is the original, and its copy is in `folder`, which belongs to the open file `root`.
void adapt_index(hid_t root, const repair::StepFolder& step, const std::string& folder,
                 bool has_virtual_stand_ins);

/// Makes every stand-in of the closed `draft` name its step in `<folder>/<file_id>`. Each object stays at its
/// address with all that it has, so links, attributes, comments and references are untouched. `survey` is of
/// the file that `draft` is a copy of. The result is read back with HDF5, and it fails if that differs.
void retarget_stand_ins(const std::string& draft, const repair::Survey& survey, const std::string& folder,
                        const std::string& file_id);

/// Giving a main file that was parted from its folder a folder of its own.
struct Joined {
    u64 steps = 0;
    std::string source; ///< The data folder that had the last of them.
};

/// Links or copies the steps that the file lacks, from `place` if that is given, and from where the file says
/// that its folder was. Nothing there changes, since other copies of the main file may need it. Fails if any
/// step that is known to be committed cannot be found.
Joined join(const std::string& main_file, const std::string& place);

} // namespace h5bat::tools
