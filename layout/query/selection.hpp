#pragma once

#include "layout/query/cursor.hpp"

namespace h5bat {

enum class Order : u8 { stored, written };

void expect_known_rows(const StoredStep& step, const Partition& partition);

/// Every match of a view. Its particles are numbered from 0, like a dataset's rows.
class Selection {
public:
    /// Written order reads the row map of each subfile that has a match.
    Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view,
              Order order);

    const Partition& partition() const { return partition_; }
    Order order() const { return order_; }
    u64 count() const { return count_; }

    /// The row at which each particle was written. Fails if the step has no row map.
    const std::vector<u64>& written_rows() const;

    /// Reads the particles numbered in the set `rows`.
    void read(const StoredColumn& column, const Runs& rows, std::byte* out) const;

private:
    struct Piece {
        LeafSlots slots;
        Run rows;
    };

    std::shared_ptr<StoredStep> step_;
    const Partition& partition_;
    Order order_;
    std::vector<Piece> pieces_;
    u64 count_ = 0;
    mutable std::vector<u64> written_rows_; ///< Empty until they are asked for.
};

} // namespace h5bat
