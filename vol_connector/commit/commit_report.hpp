#pragma once

#include "aggregation/write/commit.hpp"
#include "layout/format/step_index.hpp"
#include "layout/tree/column_spec.hpp"
#include "vol_connector/main_file/companions.hpp"
#include "vol_connector/steps/open_file.hpp"

#include <map>

namespace h5bat {

/// Counts the values that `error_bound` has rounded to zero, and the particles that `keep` has dropped.
class Losses {
public:
    void note_zeroed(const std::string& step, const ColumnSpec& spec, u64 count);
    void note_sample(const std::string& step, u64 kept, u64 population);

    /// What a step has lost. Empty if that is nothing more than at the last call.
    std::string news_of(const std::string& step);

    /// What all the steps have lost. Empty if the first news has told all of it.
    std::string total() const;

private:
    struct Part {
        u64 lost = 0;
        u64 whole = 0;
    };

    struct OfStep {
        std::map<std::string, Part> zeroed; ///< By column.
        Part dropped;
        bool is_news = false;

        std::string text() const;
    };

    std::map<std::string, OfStep> steps_;
    u64 times_told_ = 0;
};

/// What a reader of a sample is told.
std::string sample_notice(const std::string& step, u64 kept, u64 population);

/// The datasets that were left to native HDF5 and may have a row for each particle. Whether they do is only
/// known once their step commits. A process warns once for each name and reason, however many steps and files
/// repeat it.
class PassedThrough {
public:
    using Warn = FunctionRef<void(const std::string&)>;

    /// The dataset's name is its absolute path. Without a `step`, it counts only if one commits around it.
    void note(Companion dataset, std::string step, std::string reason);

    void warn_of_step(const StepIndex& index, Warn warn);

    /// Of those in steps that have no columns at all.
    void warn_of_rest(Warn warn);

private:
    struct Passed {
        Companion dataset;
        std::string step;
        std::string reason;
    };

    static void warn_once(const Passed& passed, const std::string& step, Warn warn);

    std::map<std::string, Passed> by_path_;
};

/// Tells the user of a file's commits, of what those lost, and of the options that they could not honour.
class CommitReport {
public:
    explicit CommitReport(OpenFile& file) : file_(file) {}

    void note_column(const std::string& step, const ColumnSpec& spec);
    PassedThrough& passed_through() { return passed_through_; }
    Losses& losses() { return losses_; }
    bool has_new_columns() const { return columns_ != 0; }

    /// On the root.
    void on_commit(const StepIndex& index, const StepChanges& changes, const PhaseTimes& times,
                   double staging_seconds);

    /// Fails with what the run got wrong that lost nothing, and so could wait until the file was closed.
    void at_close();

    /// True only the first time, so that each step need not repeat a warning.
    bool is_news(const std::string& cause) { return warnings_.insert(cause).second; }

    /// Whether an error bound has applied to nothing so far, which a finished step warns of.
    bool has_unused_bounds() const { return !unused_bounds().empty(); }

private:
    std::string unused_bounds() const;

    OpenFile& file_;
    PassedThrough passed_through_;
    Losses losses_;
    size_t columns_ = 0;
    std::map<std::string, bool> bounded_; ///< Names in error_bound that matched, and whether a float did.
    std::set<std::string> indexed_;       ///< Names in index= that matched.
    bool has_met_bounds_ = false;         ///< A column was made in a step that they apply to.
    bool warned_of_bounds_ = false;
    std::set<std::string> warnings_;
};

} // namespace h5bat
