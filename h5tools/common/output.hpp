/// Output files, which never replace anything by accident.
#pragma once

#include "layout/support/types.hpp"

namespace h5bat::tools {

struct Output {
    std::string path;
    bool force = false;

    /// Fails if writing here would replace `input`, something that is no file, or any file without `force`.
    void expect_free(const std::string& input) const;

    /// In lower case, without its dot.
    std::string extension() const;
};

/// Where an output is written: under its own name, in a new folder beside it. Unless it is published, it
/// is removed, so that a failure or Ctrl-C leaves neither half a file nor a hole where the old one was.
class Draft {
public:
    explicit Draft(const Output& output);
    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;
    ~Draft();

    const std::string& path() const { return path_; }

    /// Moves the file into place with any subfiles that it has, and removes those of the file it replaces.
    void publish();

    /// Removes the draft at `path`, which may be another rank's.
    static void abandon(const std::string& path);

private:
    std::string target_;
    std::string path_;
};

} // namespace h5bat::tools
