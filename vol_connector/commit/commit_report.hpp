#pragma once

#include "aggregation/write/commit.hpp"
#include "vol_connector/commit/losses.hpp"
#include "vol_connector/commit/passed_through.hpp"
#include "vol_connector/steps/open_file.hpp"

namespace h5bat {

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
