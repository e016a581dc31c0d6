/// How ranks that must not communicate learn of one another's staged writes.
#pragma once

#include "aggregation/write/staging.hpp"
#include "vol_connector/steps/open_file.hpp"

#include <deque>

namespace h5bat {

/// How ranks that must not communicate learn that another is writing a committed column.
///
/// Each such rank notes the span of its staged rows in a small file in the step's folder. A reader that
/// overlaps another's span is told to flush, or reads that rank's Journal, rather than being given the old
/// values.
///
/// A column that has values is often read while it is rewritten, so it has one file with a place for each
/// rank. One that was only created is seldom read, and all ranks write it at once. Then each rank has a file
/// of its own, with a place for each column, since a shared file system makes writers to one file take turns.
class StagingMarks {
public:
    StagingMarks(OpenFile& file, OpenStep& step, const std::string& key);

    void set(Run rows) const;

    /// The other ranks that may have staged any of the set `rows`.
    std::vector<int> others_holding(const Runs& rows) const;

    /// Of the column's own file.
    const std::string& path() const { return path_; }

    /// Every rank removes the file that is its own, and the root all others, of any session.
    static void clear(OpenFile& file, const OpenStep& step);

private:
    /// For each rank.
    Runs read_spans() const;

    OpenFile& file_;
    const std::string& folder_;
    std::string path_;
    std::optional<size_t> place_; ///< The column's, if it is in the ranks' own files.
};

/// With staging=shared, how ranks that must not communicate read one another's writes before a commit.
///
/// Each rank appends its writes to a journal of its own, beside the StagingMarks that say which journals a
/// reader needs. The commit itself uses the ranks' memory, and then removes the journals with the marks.
class Journal {
public:
    /// `marks` is the path of the column's marks.
    Journal(const std::string& marks, int rank);

    void append(const Runs& cells, const Piece::Layer& write, ByteView data) const;

    /// Adds the writes that touch any of the set `cells`. One that is still being appended has not happened
    /// yet. `shift` puts their stamps on the reader's clock.
    void read(const Runs& cells, size_t cell_size, i64 shift, std::deque<Piece>& pieces) const;

private:
    std::string path_;
};

} // namespace h5bat
