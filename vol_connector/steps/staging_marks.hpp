#pragma once

#include "layout/base/runs.hpp"

namespace h5bat {

/// How ranks that must not communicate learn that another is rewriting a committed column.
///
/// Each such rank notes the span of its staged rows at its own place in one small file in the step's
/// folder. A reader that overlaps another's span is told to flush, or reads that rank's Journal, rather
/// than being given the old values.
class StagingMarks {
public:
    StagingMarks(const std::string& folder, u64 session, const std::string& key);

    void set(int rank, Run rows) const;

    /// The ranks but `rank` that may have staged any of the set `rows`.
    std::vector<int> others_holding(int rank, const Runs& rows) const;

    const std::string& path() const { return path_; }

    /// Removes the marks of every column and session.
    static void clear(const std::string& folder);

private:
    std::string path_;
};

} // namespace h5bat
