#include "layout/tree/shuffle.hpp"

#include "layout/support/row_size.hpp"
#include "layout/tree/treelet.hpp"

#include <cstring>
#include <numeric>

namespace h5bat {
namespace {

constexpr size_t fewest_rows = 4 * size_t{max_treelet_size};

/// There are too many streams for the processor to follow by itself.
constexpr size_t prefetch_distance = 192;

class TreeletFinder {
public:
    explicit TreeletFinder(const SplitTree& shallow) : guesses_(ceil_div(shallow.particles(), node_size)) {
        for (size_t treelet = 0; treelet < shallow.leaves(); ++treelet) {
            const Run slots = shallow.leaf(treelet);
            starts_.push_back(static_cast<u32>(slots.first));
            for (u64 block = ceil_div(slots.first, node_size); block * node_size < slots.end(); ++block) {
                guesses_[block] = static_cast<u32>(treelet);
            }
        }
        starts_.push_back(static_cast<u32>(shallow.particles()));
    }

    u32 treelet_of(u32 slot) const {
        u32 treelet = guesses_[slot / node_size];
        while (slot >= starts_[treelet + 1]) ++treelet;
        return treelet;
    }
    u32 start_of(u32 treelet) const { return starts_[treelet]; }

private:
    std::vector<u32> guesses_; ///< The treelet of every 128th slot.
    std::vector<u32> starts_;
};

} // namespace

std::optional<Shuffle> Shuffle::plan(const SplitTree& shallow, std::span<const u32> slots) {
    if (slots.size() < std::max<u64>(fewest_rows, shallow.particles() / 4)) return std::nullopt;
    const TreeletFinder finder(shallow);
    size_t probes = 0;
    size_t together = 0;
    for (size_t row = 1; row < slots.size(); row += 251, ++probes) {
        together += finder.treelet_of(slots[row]) == finder.treelet_of(slots[row - 1]) ? 1 : 0;
    }
    if (4 * together > 3 * probes) return std::nullopt;

    Shuffle shuffle;
    std::vector<u32>& firsts = shuffle.firsts_ = std::vector<u32>(shallow.leaves() + 1, 0);
    if (slots.size() == shallow.particles()) {
        for (u32 treelet = 0; treelet < firsts.size(); ++treelet) firsts[treelet] = finder.start_of(treelet);
    } else {
        for (const u32 slot : slots) ++firsts[finder.treelet_of(slot) + 1];
        std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
    }
    shuffle.places_ = Array<u32>(slots.size());
    shuffle.offsets_ = Array<u16>(slots.size());
    std::vector<u32> next = firsts;
    u32* place = shuffle.places_.data();
    u16* offsets = shuffle.offsets_.data();
    for (const u32 slot : slots) {
        const u32 treelet = finder.treelet_of(slot);
        expect_stored(next[treelet] < firsts[treelet + 1], "the row map gives two rows one slot");
        offsets[*place++ = next[treelet]++] = static_cast<u16>(slot - finder.start_of(treelet));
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
