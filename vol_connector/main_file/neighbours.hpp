/// Which files in a directory are main files, and which could be without our being able to tell.
#pragma once

#include "layout/base/types.hpp"
#include "layout/system/file.hpp"

#include <map>
#include <set>

namespace h5bat {

bool has_hdf5_signature(const File& file, u64 size);

/// The file id in a main file, even a damaged one. Empty for any other file, or one that may not be read.
std::string file_id_in(const std::string& path);

/// Whether the file has this text anywhere in its bytes.
bool file_mentions(const std::string& path, std::string_view text);

class Neighbours {
public:
    /// Looks once at the files in `directory`. It passes over `own_files` under any of their names, and over
    /// what `recover` left beside them. Fails if the directory cannot be listed.
    explicit Neighbours(const std::string& directory, const std::set<std::string>& own_files);

    /// The paths of the main files, by their file ids.
    const std::multimap<std::string, std::string>& main_files() const { return main_files_; }
    std::vector<std::string> with_id(const std::string& file_id) const;

    /// The names in the directory that end like those of data folders.
    const std::vector<std::string>& folders() const { return folders_; }

    /// A file that could be or hold a copy made after the time `since`: it may not be read, is damaged, or is
    /// an archive. Empty if there is none.
    std::string unreadable_since(i64 since) const;

private:
    std::multimap<std::string, std::string> main_files_;
    std::vector<std::string> folders_;
    std::map<std::string, i64> suspects_; ///< By path, when each last changed.
};

} // namespace h5bat
