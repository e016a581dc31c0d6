#include "layout/tree/shuffle.hpp"

#include "layout/tree/permute.hpp"

#include <cstring>

namespace h5bat {
namespace {

constexpr size_t fewest_rows = 3 * size_t{max_treelet_size} / 2;

/// There are too many streams for the processor to follow by itself.
constexpr size_t prefetch_distance = 128;

/// A bucket should nearly fit the first-level cache, and so should a line or two for each bucket.
constexpr u64 least_bucket_size = 8192;
constexpr u64 buckets_wanted = 256;

/// Cuts each bundle into equal buckets, and finds a slot's.
class Buckets {
public:
    struct Bucket {
        u32 end = 0;          ///< Its last slot, and one.
        u32 bundle_start = 0; ///< Its bundle's first slot.
        u32 next_place = 0;
    };

    explicit Buckets(const Tiers& tiers) : guesses_(ceil_div(tiers.particles(), node_size)) {
        const u64 size = std::max(least_bucket_size, tiers.particles() / buckets_wanted);
        for (const Run& bundle : tiers.bundles()) {
            const Run slots = tiers.slots_of(bundle);
            const u64 parts = ceil_div(slots.count, size);
            for (u64 part = 1; part <= parts; ++part)
                add(slots.first + part * slots.count / parts, slots.first);
        }
    }

    Bucket& of(u32 slot) {
        Bucket* bucket = &all_[guesses_[slot / node_size]];
        while (slot >= bucket->end) ++bucket;
        return *bucket;
    }

private:
    void add(u64 end, u64 bundle_start) {
        const u32 first = all_.empty() ? 0 : all_.back().end;
        for (u64 block = ceil_div(first, node_size); block * node_size < end; ++block)
            guesses_[block] = static_cast<u32>(all_.size());
        all_.push_back({static_cast<u32>(end), static_cast<u32>(bundle_start), first});
    }

    std::vector<Bucket> all_;
    std::vector<u32> guesses_; ///< The bucket of every 128th slot.
};

} // namespace

std::optional<Shuffle> Shuffle::plan(const Tiers& tiers, std::span<const u32> slots) {
    if (slots.size() < fewest_rows) return std::nullopt;
    Buckets buckets(tiers);
    Shuffle shuffle;
    shuffle.places_ = Array<u32>(slots.size());
    shuffle.offsets_ = Array<u16>(slots.size());
    u32* place = shuffle.places_.data();
    u16* offsets = shuffle.offsets_.data();
    for (const u32 slot : slots) {
        Buckets::Bucket& bucket = buckets.of(slot);
        offsets[*place++ = bucket.next_place++] = static_cast<u16>(slot - bucket.bundle_start);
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

void Shuffle::store(const std::byte* sorted, size_t row_size, Run slots, std::byte* out) const {
    with_row_size(row_size, [=, offsets = offsets_.data()](auto size) {
        for (size_t place = slots.first; place < slots.end(); ++place)
            std::memcpy(out + offsets[place] * size, sorted + place * size, size);
    });
}

} // namespace h5bat
