// Processes and files.
#pragma once

#include <string>
#include <vector>

namespace h5bat::bench {

struct Output {
    std::string standard;
    std::string errors;
};

/// Runs a program to its end, holding its output in `folder`. Throws if it fails.
Output run_program(std::vector<std::string> command, const std::string& folder);

/// From here on, an interrupt stops the running program and throws, so that scratch folders are removed.
void throw_on_interrupt();

/// The size of a file, or of all the files in a folder; zero if there is neither.
std::size_t bytes_under(const std::string& path);

/// Writes a file, or those in a folder, to disk, and drops them from the page cache.
void evict_from_cache(const std::string& path);

/// A new folder in `parent`, removed with all that it holds.
class ScratchFolder {
public:
    explicit ScratchFolder(const std::string& parent);
    ScratchFolder(const ScratchFolder&) = delete;
    ScratchFolder& operator=(const ScratchFolder&) = delete;
    ~ScratchFolder();

    [[nodiscard]] const std::string& path() const { return path_; }

private:
    std::string path_;
};

} // namespace h5bat::bench
