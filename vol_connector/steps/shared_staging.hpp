#pragma once

#include "aggregation/write/staging.hpp"

#include <deque>

namespace h5bat {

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
