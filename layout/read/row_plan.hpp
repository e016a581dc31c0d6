#pragma once

#include "layout/format/subfile.hpp"
#include "layout/read/fetch.hpp"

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

/// How to bring the rows of some subfiles into written order. It serves every column.
///
/// Done in one pass, nearly every row would be a cache miss. So `load` goes through the subfiles in stored
/// order, and takes the wanted rows from a *bucket* of slots at a time into a *sorted* array. That has a
/// sequential stream for each bucket when `arrange` goes through it in written order.
class RowPlan {
public:
    using DataOf = FunctionRef<std::shared_ptr<ColumnData>(size_t leaf)>;

    static constexpr u64 most_rows = u64{1} << 31;
    static constexpr u64 bytes_for_each_row = 2 * sizeof(u32);

    /// A plan for `places`, which `add` must then be given every subfile's share of.
    explicit RowPlan(Run places);

    /// Both return false if the row maps do not hold each row exactly once.
    bool add(std::span<const LeafRows> leaves, const Workers& workers);
    bool is_complete() const;

    /// For one subfile's rows alone, whose places are taken to be consecutive.
    static RowPlan of_leaf(const LeafRows& leaf);

    Run places() const { return places_; }

    /// Whether the sorted array is in written order already.
    bool is_in_order() const { return in_order_; }

    void load(DataOf data_of, const Workers& workers, std::byte* sorted) const;

    /// Fills `out` with the rows of some of the places.
    void arrange(const std::byte* sorted, size_t row_size, Run places, const Workers& workers,
                 std::byte* out) const;

private:
    struct Leaf {
        size_t number = 0;
        u64 particles = 0;
        Run entries;                   ///< In the sorted array.
        std::optional<u64> first_slot; ///< If its entries are consecutive slots.
        std::vector<u32> bucket_ends;  ///< From its first entry. Without them, its slots ascend.
        bool in_order = false;
    };

    void fill(Leaf& leaf, const LeafRows& rows, std::optional<u64> first_place);
    void sort_into_buckets(Leaf& leaf, std::span<u32> slots);
    void sort_fully(const Leaf& leaf, std::span<u32> slots);
    void list_windows(const Leaf& leaf, Fetch& fetch) const;

    Run places_;
    u64 bucket_size_;
    std::vector<Leaf> leaves_;
    Array<u32> slots_;   ///< Of each entry of the sorted array.
    Array<u32> entries_; ///< Of each place.
    bool interleaved_ = false;
    bool in_order_ = true;
};

} // namespace h5bat
