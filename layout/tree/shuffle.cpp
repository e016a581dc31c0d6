#include "layout/tree/shuffle.hpp"

#include "layout/tree/row_size.hpp"
#include "layout/tree/treelet.hpp"

#include <cstring>
#include <numeric>

namespace h5bat {
namespace {

constexpr size_t fewest_rows = 4 * size_t{max_treelet_size};

/// There are too many streams for the processor to follow by itself.
constexpr size_t prefetch_distance = 128;

/// A bucket should nearly fit the first-level cache, and so should a line or two for each bucket.
constexpr u64 least_bucket_size = 8192;
constexpr u64 buckets_wanted = 256;

/// Cuts each treelet into equal buckets, and finds a slot's.
class Buckets {
public:
    struct Bucket {
        u32 end = 0;           ///< Its last slot, and one.
        u32 treelet_start = 0; ///< Its treelet's first slot.
        u32 next_place = 0;
        u32 end_place = 0;
    };

    explicit Buckets(const SplitTree& shallow) : guesses_(ceil_div(shallow.particles(), node_size)) {
        const u64 size = std::max(least_bucket_size, shallow.particles() / buckets_wanted);
        for (size_t treelet = 0; treelet < shallow.leaves(); ++treelet) {
            const Run slots = shallow.leaf(treelet);
            const u64 parts = ceil_div(slots.count, size);
            first_of_treelet.push_back(all.size());
            for (u64 part = 1; part <= parts; ++part)
                add(slots.first + part * slots.count / parts, slots.first);
        }
        first_of_treelet.push_back(all.size());
    }

    Bucket& of(u32 slot) {
        Bucket* bucket = &all[guesses_[slot / node_size]];
        while (slot >= bucket->end) ++bucket;
        return *bucket;
    }

    /// Makes room in the sorted array for just these slots, where there was room for all.
    void fit_to(std::span<const u32> slots) {
        for (Bucket& bucket : all) bucket.end_place = 0;
        for (const u32 slot : slots) ++of(slot).end_place;
        u32 place = 0;
        for (Bucket& bucket : all) {
            bucket.next_place = place;
            place = bucket.end_place += place;
        }
    }

    std::vector<Bucket> all;
    std::vector<size_t> first_of_treelet; ///< And the end.

private:
    void add(u64 end, u64 treelet_start) {
        const u32 first = all.empty() ? 0 : all.back().end;
        for (u64 block = ceil_div(first, node_size); block * node_size < end; ++block)
            guesses_[block] = static_cast<u32>(all.size());
        all.push_back({static_cast<u32>(end), static_cast<u32>(treelet_start), first, static_cast<u32>(end)});
    }

    std::vector<u32> guesses_; ///< The bucket of every 128th slot.
};

bool mostly_follow_each_other(Buckets& buckets, std::span<const u32> slots) {
    size_t probes = 0;
    size_t together = 0;
    for (size_t row = 1; row < slots.size(); row += 251, ++probes)
        together += buckets.of(slots[row]).treelet_start == buckets.of(slots[row - 1]).treelet_start ? 1 : 0;
    return 4 * together > 3 * probes;
}

} // namespace

std::optional<Shuffle> Shuffle::plan(const SplitTree& shallow, std::span<const u32> slots) {
    if (slots.size() < std::max<u64>(fewest_rows, shallow.particles() / 4)) return std::nullopt;
    Buckets buckets(shallow);
    if (mostly_follow_each_other(buckets, slots)) return std::nullopt;
    if (slots.size() != shallow.particles()) buckets.fit_to(slots);

    Shuffle shuffle;
    for (const size_t first : buckets.first_of_treelet)
        shuffle.firsts_.push_back(first == 0 ? 0 : buckets.all[first - 1].end_place);
    shuffle.places_ = Array<u32>(slots.size());
    shuffle.offsets_ = Array<u16>(slots.size());
    u32* place = shuffle.places_.data();
    u16* offsets = shuffle.offsets_.data();
    for (const u32 slot : slots) {
        Buckets::Bucket& bucket = buckets.of(slot);
        expect_stored(bucket.next_place < bucket.end_place, "the row map gives two rows one slot");
        offsets[*place++ = bucket.next_place++] = static_cast<u16>(slot - bucket.treelet_start);
    }
    return shuffle;
}

void Shuffle::sort(const std::byte* rows, size_t row_size, Run which, std::byte* sorted) const {
    with_row_size(row_size, [=, places = places_.data()](auto size) {
        for (size_t row = which.first; row < which.end(); ++row) {
            std::byte* to = sorted + places[row] * size;
            __builtin_prefetch(to + prefetch_distance, 1);
            std::memcpy(to, rows + row * size, size);
        }
    });
}

void Shuffle::unsort(const std::byte* sorted, size_t row_size, std::byte* rows) const {
    with_row_size(row_size, [=, places = places_.span()](auto size) {
        for (size_t row = 0; row < places.size(); ++row) {
            const std::byte* from = sorted + places[row] * size;
            __builtin_prefetch(from + prefetch_distance);
            std::memcpy(rows + row * size, from, size);
        }
    });
}

void Shuffle::store(const std::byte* sorted, size_t row_size, size_t treelet, std::byte* slots) const {
    with_row_size(row_size, [=, offsets = offsets_.data(), first = firsts_[treelet],
                             end = firsts_[treelet + 1]](auto size) {
        for (size_t place = first; place < end; ++place)
            std::memcpy(slots + offsets[place] * size, sorted + place * size, size);
    });
}

void Shuffle::load(const std::byte* slots, size_t row_size, size_t treelet, std::byte* sorted) const {
    with_row_size(row_size, [=, offsets = offsets_.data(), first = firsts_[treelet],
                             end = firsts_[treelet + 1]](auto size) {
        for (size_t place = first; place < end; ++place)
            std::memcpy(sorted + place * size, slots + offsets[place] * size, size);
    });
}

} // namespace h5bat
