#pragma once

#include "layout/query/query.hpp"

namespace h5bat {

/// Every match of a view. Its particles are numbered from 0 in stored order, like a dataset's rows.
class Selection {
public:
    Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view);

    u64 count() const { return count_; }

    /// Reads the particles numbered in the set `rows`.
    void read(const StoredColumn& column, const Runs& rows, std::byte* out) const;

private:
    struct Part {
        LeafSlots slots;
        Run rows;
    };

    std::shared_ptr<StoredStep> step_;
    const Partition& partition_;
    std::vector<Part> parts_;
    u64 count_ = 0;
};

} // namespace h5bat
