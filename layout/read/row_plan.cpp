#include "layout/read/row_plan.hpp"

#include "layout/tree/kernels.hpp"
#include "layout/tree/permute.hpp"

#include <numeric>

namespace h5bat {
namespace {

constexpr u32 no_entry = ~u32{0};

/// A bucket must fit a core's own cache, and so should a few lines for each bucket.
constexpr u64 least_bucket_size = 4096;
constexpr u64 most_bucket_size = 32768;
constexpr u64 buckets_wanted = 512;

/// An odd number of cache lines. With a power of two, all the streams would meet in one set of each cache.
u64 bucket_size_for(u64 rows) {
    return (std::clamp(rows / buckets_wanted, least_bucket_size, most_bucket_size) / 16 | 1) * 16;
}

/// A subfile from which fewer than one row in so many are wanted is not read in whole buckets.
constexpr u64 sparse = 8;

constexpr size_t rows_for_a_thread = 32 * kib;

bool are_consecutive(std::span<const u32> slots) {
    return std::ranges::adjacent_find(slots, [](u32 slot, u32 next) { return next != slot + 1; }) ==
           slots.end();
}

} // namespace

LeafRows::LeafRows(size_t leaf, std::shared_ptr<Subfile> file, const Runs& ranges, const PackedRuns& wanted)
    : leaf_(leaf), file_(std::move(file)) {
    RowMap map = file_->row_map();
    const auto search = [&](Run rows, u64 place) {
        const Run ranks = map.ranks_of(rows);
        if (ranks.count == 0) return;
        if (count_ == 0) first_place_ = place;
        is_consecutive_ = is_consecutive_ && ranks.count == rows.count && place == first_place_ + count_;
        found_.push_back({ranks, rows, place});
        count_ += ranks.count;
    };
    about(file_->path(), [&] {
        for (const Run& range : ranges) wanted.for_each_overlap(range, search);
        expect_stored(count_ <= file_->tiers().particles(), "the row map lists a row twice");
    });
}

void LeafRows::slots(u32* out) const {
    const RowMap map = file_->row_map();
    Runs ranks;
    for (const Found& found : found_) append(ranks, found.ranks);
    about(file_->path(), [&] { map.slots(ranks, out); });
}

void LeafRows::for_each_place(FunctionRef<void(std::span<const u64>)> visit) const {
    RowMap map = file_->row_map();
    std::array<u64, RowMap::block_rows> places{};
    about(file_->path(), [&] {
        for (const Found& found : found_) {
            map.for_each_row(found.ranks, [&](std::span<const u64> rows) {
                expect_stored(rows.front() >= found.rows.first && rows.back() < found.rows.end(),
                              "the row map is out of order");
                const u64 shift = found.rows.first - found.first_place;
                for (size_t at = 0; at < rows.size(); ++at) places[at] = rows[at] - shift;
                visit(std::span(places).first(rows.size()));
            });
        }
    });
}

void LeafRows::places(u64* out) const {
    for_each_place([&](std::span<const u64> some) { out = std::ranges::copy(some, out).out; });
}

RowPlan::RowPlan(Run places)
    : places_(places), bucket_size_(bucket_size_for(places.count)), slots_(places.count),
      entries_(places.count) {}

/// This and the next list the leaf's slots in the order of its entries, and replace each with its entry.
void RowPlan::sort_into_buckets(Leaf& leaf, std::span<u32> slots) {
    // Exactly a division, for any slot and any size of bucket.
    const auto bucket_of = [inverse = (u64{1} << 40) / (bucket_size_ / 16) + 1](u32 slot) {
        return slot / 16 * inverse >> 40;
    };
    std::vector<u32>& next = leaf.bucket_ends;
    next.resize(ceil_div(leaf.particles, bucket_size_));
    for (const u32 slot : slots) ++next[bucket_of(slot)];
    std::exclusive_scan(next.begin(), next.end(), next.begin(), u32{0});
    const auto first = static_cast<u32>(leaf.entries.first);
    u32* sorted = &slots_[first];
    for (u32& slot : slots) {
        const u32 entry = next[bucket_of(slot)]++;
        __builtin_prefetch(sorted + entry + 32, 1);
        sorted[entry] = std::exchange(slot, first + entry);
    }
}

void RowPlan::sort_fully(const Leaf& leaf, std::span<u32> slots) {
    const Array<u64> keys(slots.size());
    for (size_t at = 0; at < slots.size(); ++at) keys[at] = u64{slots[at]} << 32 | at;
    kernels::sort(keys.span());
    auto entry = static_cast<u32>(leaf.entries.first);
    for (const u64 key : keys) {
        slots_[entry] = static_cast<u32>(key >> 32);
        slots[static_cast<u32>(key)] = entry++;
    }
}

void RowPlan::fill(Leaf& leaf, const LeafRows& rows, std::optional<u64> first_place) {
    const Array<u32> apart(first_place ? 0 : rows.count());
    const std::span<u32> found =
        first_place ? entries_.span().subspan(*first_place - places_.first, rows.count()) : apart.span();
    rows.slots(found.data());
    if (are_consecutive(found)) {
        leaf.first_slot = found.front();
        leaf.in_order = first_place == places_.first + leaf.entries.first;
        std::iota(found.begin(), found.end(), static_cast<u32>(leaf.entries.first));
    } else if (rows.count() * sparse >= leaf.particles) {
        sort_into_buckets(leaf, found);
    } else {
        sort_fully(leaf, found);
    }
    if (first_place) return;
    const u32* entry = found.data();
    rows.for_each_place([&](std::span<const u64> places) {
        for (const u64 place : places) entries_[place - places_.first] = *entry++;
    });
}

bool RowPlan::add(std::span<const LeafRows> leaves, const Workers& workers) {
    const size_t first = leaves_.size();
    u64 end = first == 0 ? 0 : leaves_.back().entries.end();
    bool follow = !interleaved_;
    for (const LeafRows& rows : leaves) {
        leaves_.push_back({rows.leaf(), rows.file().tiers().particles(), {end, rows.count()}});
        follow = follow && rows.first_place() == places_.first + end;
        end += rows.count();
    }
    if (end > places_.count) return false;
    if (!follow && !std::exchange(interleaved_, true))
        std::fill(&entries_[leaves_[first].entries.first], entries_.end(), no_entry);
    (places_.count < rows_for_a_thread ? Workers() : workers).for_each(leaves.size(), [&](size_t index) {
        // Leaves that interleave fill `entries_` with their results alone, so that damage does no worse.
        fill(leaves_[first + index], leaves[index], follow ? leaves[index].first_place() : std::nullopt);
    });
    in_order_ = std::ranges::all_of(leaves_, &Leaf::in_order);
    return true;
}

bool RowPlan::is_complete() const {
    return !leaves_.empty() && leaves_.back().entries.end() == places_.count &&
           (!interleaved_ || std::ranges::count(entries_, no_entry) == 0);
}

RowPlan RowPlan::of_leaf(const LeafRows& leaf) {
    RowPlan plan({0, leaf.count()});
    plan.leaves_.push_back({leaf.leaf(), leaf.file().tiers().particles(), plan.places_});
    plan.fill(plan.leaves_.front(), leaf, 0);
    plan.in_order_ = plan.leaves_.front().in_order;
    return plan;
}

void RowPlan::list_windows(const Leaf& leaf, Fetch& fetch) const {
    u64 entry = leaf.entries.first;
    for (u64 bucket = 0; bucket < leaf.bucket_ends.size(); ++bucket) {
        const u64 first = bucket * bucket_size_;
        const u64 end = leaf.entries.first + leaf.bucket_ends[bucket];
        if (end != entry)
            fetch.add({first, std::min(bucket_size_, leaf.particles - first)}, Run{entry, end - entry});
        entry = end;
    }
    // Slots that are this close have no wide gap between them, so they need not be looked at one by one.
    constexpr u64 stride = 8;
    if (entry < leaf.entries.end()) fetch.note_gaps();
    while (entry < leaf.entries.end()) {
        const bool strides = entry + stride <= leaf.entries.end() &&
                             slots_[entry + stride - 1] - slots_[entry] <= fetch.widest_gap();
        const u64 count = strides ? stride : 1;
        fetch.add({slots_[entry], slots_[entry + count - 1] - slots_[entry] + u64{1}}, Run{entry, count});
        entry += count;
    }
}

void RowPlan::load(DataOf data_of, const Workers& workers, std::byte* sorted) const {
    for (std::span<const Leaf> rest = leaves_; !rest.empty();) {
        Fetch fetch;
        size_t row_size = 0;
        for (; !rest.empty() && !fetch.is_full(); rest = rest.subspan(1)) {
            const Leaf& leaf = rest.front();
            std::shared_ptr<ColumnData> data = data_of(leaf.number);
            row_size = data->row_size();
            fetch.from(std::move(data));
            leaf.first_slot
                ? fetch.add({*leaf.first_slot, leaf.entries.count}, sorted + leaf.entries.first * row_size)
                : list_windows(leaf, fetch);
        }
        fetch.run(workers, [&](Run entries, Run slots, const std::byte* rows) {
            gather_within(rows, slots, row_size, slots_.span().subspan(entries.first, entries.count),
                          {sorted + entries.first * row_size, places_.count * row_size});
        });
    }
}

void RowPlan::arrange(const std::byte* sorted, size_t row_size, Run places, const Workers& workers,
                      std::byte* out) const {
    workers.for_each_range(places.count, rows_for_a_thread, [&](size_t first, size_t count) {
        gather_streams(sorted, row_size, entries_.span().subspan(places.first - places_.first + first, count),
                       {out + first * row_size, places.count * row_size});
    });
}

} // namespace h5bat
