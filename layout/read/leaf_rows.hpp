#pragma once

#include "layout/format/subfile.hpp"

namespace h5bat {

/// Those of some wanted rows that one subfile holds, in ascending order. A row's *place* is its number among
/// all that are wanted. Different subfiles may be searched at the same time.
class LeafRows {
public:
    /// `ranges` cover the subfile's rows, as the index lists them.
    LeafRows(size_t leaf, std::shared_ptr<Subfile> file, const Runs& ranges, const PackedRuns& wanted);

    size_t leaf() const { return leaf_; }
    const Subfile& file() const { return *file_; }
    u64 count() const { return count_; }

    /// The first of their places, if those are consecutive.
    std::optional<u64> first_place() const {
        return is_consecutive_ ? std::optional(first_place_) : std::nullopt;
    }

    /// Both fill `count()` elements.
    void slots(u32* out) const;
    void places(u64* out) const;

    /// Calls `visit(places)` with their places, a few at a time.
    void for_each_place(FunctionRef<void(std::span<const u64>)> visit) const;

private:
    struct Found {
        Run ranks;
        Run rows; ///< That were searched for.
        u64 first_place;
    };

    size_t leaf_;
    std::shared_ptr<Subfile> file_;
    std::vector<Found> found_;
    u64 count_ = 0;
    u64 first_place_ = 0;
    bool is_consecutive_ = true;
};

} // namespace h5bat
