/// A file, or the numbered files in which one snapshot is.
#pragma once

#include "vol_connector/catalog/listing.hpp"

namespace h5bat {

/// What it means to name one file of a snapshot that is in several.
enum class PartRule : u8 {
    snapshot,
    file,
    refusal, ///< It is an error, for callers who may think that they get just that file.
};

struct DataOptions {
    OpenMainFile open;
    PartRule scope = PartRule::snapshot;
    /// With this, a file whose snapshot lacks another is taken alone, and this is told why.
    std::function<void(const std::string&)> on_missing = {};
    std::string directory = {}; ///< Of relative names, if that is not to be the current one.
    std::string base = "/";     ///< The group below which numbers are looked for.
};

/// Keeps one file open, and the connector transparent, for as long as a Use lives. No file stays open between
/// questions, so a data set never stands in the way of a writer.
class MainFiles {
public:
    class Use : Pinned {
    public:
        explicit Use(MainFiles& files) : files_(files) { ++files_.uses_; }
        ~Use() {
            if (--files_.uses_ == 0) files_.open_.reset();
        }

    private:
        Transparent transparent_;
        MainFiles& files_;
    };

    explicit MainFiles(DataOptions given) : options(std::move(given)) {}

    /// It lasts until another is asked for.
    MainFile& at(const std::string& path);

    const DataOptions options;

private:
    int uses_ = 0;
    std::string path_;
    std::unique_ptr<MainFile> open_;
};

/// One species at one time.
struct Step {
    std::string path;
    Parts parts;                    ///< None if the species is absent.
    std::vector<std::string> files; ///< The main file of each part.
    std::vector<std::pair<std::string, std::optional<FileIdentity>>>
        read; ///< The files that it was found by.

    /// Whether the first `most` of those are as they were.
    bool is_current(size_t most = SIZE_MAX) const;

    void append(const Step& other);
};

/// The groups of a snapshot that hold the steps of one time.
struct Time {
    i64 number = 0;
    std::vector<std::string> groups;
};

/// Its functions must be called within a Use.
class Snapshot {
public:
    Snapshot(MainFiles& main_files, const std::string& name);

    const std::string& name() const { return name_; }
    const std::string& path() const { return path_; } ///< Which does not depend on the current directory.
    hid_t root() { return main_files_->at(path_).root(); }

    /// Fails if one is missing.
    const std::vector<std::string>& files();

    /// The main files that have its particles, which for a virtual file are its sources.
    std::vector<std::string> holders();

    /// Ascending. None if the paths of its steps have no times, as GADGET's do not.
    const std::vector<Time>& times();

    /// The time with that number, if one of the usual layouts has it. This lists no group.
    std::optional<Time> guess(i64 number);

    /// Whether its times are really the slices of one of Genesis's dumps.
    bool is_bunch();

    std::vector<ListedStep> steps_in(std::span<const std::string> groups);
    std::vector<ListedStep> steps() { return steps_in({&main_files_->options.base, 1}); }

    /// Fails if any of the group's particles is native.
    Step step_at(const std::string& group);

    /// The path that the step at `path` has or would have at each of the times, which are given as numbers.
    std::vector<std::pair<std::optional<i64>, std::string>> series_of(const std::string& path);

private:
    MainFiles* main_files_;
    std::string name_;
    std::string path_;
    std::vector<std::string> files_;
    std::optional<FileIdentity> listed_as_of_;
    std::optional<std::vector<Time>> times_;
};

} // namespace h5bat
