/// The catalog: from a name to species, times and the parts that hold their particles. It opens only what a
/// question needs. Its steps are listed once, but their particles are always those that the files have now.
#pragma once

#include "vol_connector/catalog/snapshot.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <chrono>
#include <deque>

namespace h5bat {

/// One of a data set's steps, with all its species.
struct Moment {
    Snapshot* snapshot = nullptr;
    Time time;
};

class DataSet {
public:
    /// The `files` are as files_named gives them.
    DataSet(const std::vector<std::string>& files, DataOptions options);

    /// While it lives, the file that was opened last stays open. The snapshots may be used only then.
    MainFiles::Use use() { return MainFiles::Use(main_files_); }
    std::deque<Snapshot>& snapshots() { return snapshots_; }
    hid_t root_of(const std::string& file) { return main_files_.at(file).root(); }

    /// The group that it is below, and the way from there to `path`.
    const std::string& base() const { return main_files_.options.base; }
    std::string from_base(const std::string& path) const {
        return path == base() ? "." : relative_path(base(), path).value_or(path);
    }

    double physical_time_of(const Moment& moment);
    const std::vector<Moment>& moments(); ///< By ascending number.

    /// The same even if their order is in doubt. Where the names give the numbers, the paths do not.
    const std::vector<Moment>& listed();
    bool goes_by_names() const { return numbering_ == Numbering::by_names; }

    /// In natural order. It opens every step.
    std::vector<std::string> species();

    /// The species at the step with that number, which counts from the last if it is negative. Either may be
    /// left out where there is only one. Where the species is empty or absent, so is the one part.
    std::shared_ptr<const Step> step(const std::string& species, std::optional<i64> number);

    /// The same for a step's path or number as text, or the last if that is empty. Without a species, only
    /// the steps that have particles count, and the number may be that of any path, as PartType1 has.
    std::shared_ptr<const Step> step_named(const std::string& species, const std::string& text);

    /// Where that step is, without opening it. Several paths are the slices of a bunch.
    struct Choice {
        Moment moment;
        std::vector<std::string> paths;
    };
    Choice choose(const std::string& species, const std::string& text);

private:
    struct Found {
        std::shared_ptr<const Step> step;
        std::chrono::steady_clock::time_point checked;
    };

    /// Where the steps' numbers are. By the names, each file has one step.
    enum class Numbering : u8 { by_paths, by_names, by_both };

    Numbering numbering_by(std::span<const i64> numbers);
    void expect_as_named(Snapshot& snapshot, i64 number) const;
    Moment moment_numbered(i64 number);
    std::vector<std::string> paths_at(const Moment& moment, const std::string& species,
                                      bool with_empty = true);
    Choice choose_from_last(i64 number);
    Choice choose_path(const std::string& species, const std::string& path);
    std::shared_ptr<const Step> remembered(const std::string& question, FunctionRef<Step()> find);
    Step open(const Choice& choice, const std::string& species);
    Step model_of(const std::string& species);
    [[noreturn]] void fail_for_lack_of(const std::string& step);

    MainFiles main_files_;
    std::deque<Snapshot> snapshots_;
    std::vector<Moment> moments_;
    std::string unnumbered_; ///< A file that has no number, among others that have.
    Numbering numbering_ = Numbering::by_paths;
    std::map<std::string, Found> found_;
    std::map<std::string, Step> models_; ///< By species: it has the columns, and no particles.
};

} // namespace h5bat
