#pragma once

#include "layout/base/checksum.hpp"
#include "layout/read/column_data.hpp"

namespace h5bat {

/// Checks the blocks of a raw column that some ascending runs of slots cover between them.
class BlockCheck {
public:
    explicit BlockCheck(const ColumnData& data) : data_(data) {}

    void add(Run slots, const std::byte* rows);

    /// The slots that the block in which the last run ended has left. None if it was not begun at its start.
    Run rest() const { return rest_; }

private:
    const ColumnData& data_;
    size_t block_ = 0;
    Run rest_;
    RunningChecksum sum_;
};

} // namespace h5bat
