/// What writers leave in a `<folder>/<file id>` about the fate of its main file.
///
/// A main file that had another renamed over it looks just like one that was moved away before that rename.
/// So a file that is likely to be replaced gets a *witness*: a hard link, which still shows afterwards
/// whether the file has another name, and when it lost its last. Few files get one, since gzip refuses them.
#pragma once

#include "layout/base/types.hpp"

#include <optional>

namespace h5bat {

/// An extended attribute on the main file in which a file id was first used. It outlives the file's contents,
/// so it tells what a file held before it was overwritten in place, and it tells the original from its
/// copies. A file system need not have such attributes. Then h5bat has less proof, and keeps more steps.
struct Birthmark {
    std::string file_id; ///< Empty until the file has steps.
    i64 since = 0;       ///< No file that last changed before this time can be a copy. In nanoseconds.
};

/// Nothing for a copy, even one that took the attribute along.
std::optional<Birthmark> birthmark_of(const std::string& main_file);

/// The `since` of the file's mark if that has `file_id`, and otherwise 0.
i64 birth_of(const std::string& main_file, const std::string& file_id);

void set_birthmark(const std::string& main_file, const std::string& file_id);

bool is_trace_name(std::string_view name);

class Traces {
public:
    explicit Traces(std::string id_folder) : id_folder_(std::move(id_folder)) {}

    /// Where a writer last saw the main file, in the directory that the folder is in.
    struct Sighting {
        std::string name;
        bool is_reused = false; ///< An earlier file of the same folder had that name too.
        u64 inode = 0;          ///< Of the witness, if there is one.
        i64 read = 0;           ///< When that had last been read, as it was made.

        bool operator==(const Sighting&) const = default;
        void fields(auto& archive) { archive(name, is_reused, inode, read); }
    };

    Sighting sighting() const;
    void note_sighting(const std::string& main_file, bool is_reused, bool wants_witness) const;

    std::string witness() const;
    void drop_witness() const;

    /// Whether the witness proves that another file was renamed over the main file.
    bool prove_overwriting() const;

    /// The original main file was overwritten or removed on purpose, and the steps stay only for its copies.
    /// Those were all made after the time `since`.
    std::optional<i64> released_since() const;
    void release(i64 since) const;

    /// The user has been told that the steps are kept.
    bool is_told() const;
    void note_told() const;

private:
    std::string path_of(std::string_view trace) const;
    void write(std::string_view trace, ByteView bytes) const;

    std::string id_folder_;
};

} // namespace h5bat
