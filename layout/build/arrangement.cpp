#include "layout/build/arrangement.hpp"

#include "layout/format/row_map.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/ordinal.hpp"
#include "layout/tree/share.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {
namespace {

/// Bounds the work and the depth for positions that span hundreds of orders of magnitude.
constexpr unsigned max_refinements = 8;

/// The radix tree of the Morton order, down to runs that fit a treelet.
class ShallowTreeBuilder {
public:
    explicit ShallowTreeBuilder(MortonOrder& order) : order_(order) {}

    SplitTree build(size_t count) {
        split({0, count}, max_refinements);
        return {std::move(shape_), std::move(sizes_)};
    }

private:
    void split(Run places, unsigned refinements) {
        const size_t node = shape_.size();
        const size_t first_leaf = sizes_.size();
        shape_.push_back(1);
        if (places.count <= max_treelet_size) return sizes_.push_back(places.count);
        if (order_.in_one_cell(places) && refinements != 0)
            refinements = order_.refine(places) ? refinements - 1 : 0;
        const size_t middle =
            order_.in_one_cell(places) ? places.first + places.count / 2 : order_.radix_split(places);
        split({places.first, middle - places.first}, refinements);
        split({middle, places.end() - middle}, refinements);
        shape_[node] = static_cast<u32>(sizes_.size() - first_leaf);
    }

    MortonOrder& order_;
    std::vector<u32> shape_;
    std::vector<u64> sizes_;
};

/// Refines each cell that holds enough particles to fill nodes of its own.
void refine_crowded_cells(MortonOrder& order, Run places, unsigned refinements) {
    for (size_t probe = places.first; refinements != 0 && probe + node_size < places.end();
         probe += node_size) {
        const u64 code = order.code(probe);
        if (order.code(probe + node_size) != code) continue;
        size_t first = probe;
        size_t end = probe + node_size;
        while (first > places.first && order.code(first - 1) == code) --first;
        while (end < places.end() && order.code(end) == code) ++end;
        if (order.refine({first, end - first}))
            refine_crowded_cells(order, {first, end - first}, refinements - 1);
        places = {end, places.end() - end};
        probe = end - node_size;
    }
}

/// The numbers below `size` in bit-reversed order.
template <u32 size>
constexpr std::array<u16, size> even_order = [] {
    std::array<u16, size> order{};
    for (u32 index = 0; index < size; ++index)
        order[index] = static_cast<u16>(bit_reversed(index, std::countr_zero(size)));
    return order;
}();

/// Deals one treelet's particles, given in Morton order, to its nodes.
///
/// A node cuts its stretch of the curve into an equal stratum for each of its seats, and takes one particle
/// from each, listed in bit-reversed order so that every prefix is stratified too. The strata start at a
/// random place and wrap around, which makes each particle exactly as likely as any other at each seat. What
/// is left is split at the count that the heap's shape prescribes.
class TreeletBuilder {
public:
    TreeletBuilder(const Treelet& treelet, std::span<u32> seats, u64 seed)
        : treelet_(treelet), sizes_(treelet_.subtree_sizes()), seats_(seats), random_(seed) {}

    void deal(u32 node, std::span<u32> particles) {
        if (particles.empty()) return;
        const auto owned = static_cast<u32>(treelet_.own(node).count);
        u32* own = seats_.data() + treelet_.own(node).first;
        const auto count = static_cast<u32>(particles.size());
        const auto start = static_cast<u32>(random_.below(count));
        const auto wrapped = [&](u32 place) { return place + start - (place + start >= count ? count : 0); };
        if (count <= node_size) {
            for (const u32 place : even_order<node_size>) {
                if (place < count) *own++ = particles[wrapped(place)];
            }
            return;
        }
        const auto pick = [&](u32 stratum, u32 strata, u64 bits) {
            const u32 first = stratum * count / strata;
            const u32 width = (stratum + 1) * count / strata - first; // at most 256
            return std::exchange(particles[wrapped(first + (static_cast<u32>(bits & 0xff) * width >> 8))],
                                 taken);
        };
        if (owned == node_size) {
            u64 bits = 0;
            for (u32 stratum = 0; stratum < node_size; ++stratum, bits >>= 8) {
                if (stratum % 8 == 0) bits = random_.next();
                own[even_order<node_size>[stratum]] = pick(stratum, node_size, bits);
            }
        } else {
            for (const u32 stratum : even_order<4 * node_size>) { // which no root outgrows
                if (stratum < owned) *own++ = pick(stratum, owned, random_.next());
            }
        }
        kernels::remove(particles, taken);
        const u32 left = sizes_[Treelet::left(node)];
        deal(Treelet::left(node), particles.first(left));
        deal(Treelet::right(node), particles.subspan(left, count - owned - left));
    }

private:
    static constexpr u32 taken = ~u32{0};

    Treelet treelet_;
    Treelet::Sizes sizes_;
    std::span<u32> seats_;
    Random random_;
};

using IdBatch = std::array<u64, IdMapWriter::block_size>;

/// The particles by ascending ordinal. One sort of integers does it, of each ordinal's high bits above its
/// particle's number. Only those that tie need their other bits.
Array<u32> order_by(std::span<const u64> ordinals) {
    const auto [least, most] = std::ranges::minmax(ordinals);
    const auto number_bits = static_cast<unsigned>(std::bit_width(ordinals.size()));
    const auto dropped = static_cast<unsigned>(std::bit_width((most - least) >> (64 - number_bits)));
    const Array<u64> keys(ordinals.size());
    for (size_t at = 0; at < keys.size(); ++at)
        keys[at] = (ordinals[at] - least) >> dropped << number_bits | at;
    kernels::sort(keys.span());
    Array<u32> order(keys.size());
    for (size_t at = 0; at < keys.size(); ++at)
        order[at] = static_cast<u32>(keys[at] & ((u64{1} << number_bits) - 1));
    for (size_t first = 0, end = 0; dropped != 0 && first < keys.size(); first = end) {
        while (end < keys.size() && keys[end] >> number_bits == keys[first] >> number_bits) ++end;
        std::sort(order.data() + first, order.data() + end,
                  [&](u32 a, u32 b) { return std::pair(ordinals[a], a) < std::pair(ordinals[b], b); });
    }
    return order;
}

} // namespace

Arrangement arrange_spatially(std::span<const ComponentValues> axes, size_t count, u64 seed,
                              const Workers& workers) {
    if (count == 0) return {};
    MortonOrder order(axes, count, workers);
    SplitTree shallow = ShallowTreeBuilder(order).build(count);
    const bool tiered = shallow.leaves() > 1; // a lone treelet has its coarse levels together as it is
    Arrangement arrangement{Tiers(std::move(shallow), tiered), Array<u32>(count), Array<u32>(count), {}};
    const Tiers& tiers = arrangement.tiers;
    workers.for_each(tiers.shallow().leaves(), [&](size_t treelet) {
        const Run places = tiers.shallow().leaf(treelet);
        refine_crowded_cells(order, places, max_refinements);
        const Array<u32> scratch(2 * std::min<size_t>(count, max_treelet_size));
        const std::span<u32> particles = scratch.span().first(places.count);
        const std::span<u32> seats = scratch.span().last(places.count);
        for (size_t index = 0; index < places.count; ++index)
            particles[index] = order.particle(places.first + index);
        TreeletBuilder(tiers.treelet(treelet), seats, seed_for(seed, SeedUse::arrangement, treelet))
            .deal(0, particles);
        const u32* seated = seats.data();
        tiers.for_each_part(treelet, {0, places.count}, [&](size_t, Run slots) {
            for (u64 slot = slots.first; slot < slots.end(); ++slot)
                arrangement.slots[arrangement.arrivals[slot] = *seated++] = static_cast<u32>(slot);
        });
    });
    arrangement.shuffle = Shuffle::plan(tiers, arrangement.slots.span());
    return arrangement;
}

Arrangement arrange_as_stored(const Tiers& tiers, std::span<const u32> slots) {
    expect_stored(slots.size() == tiers.particles(), "the row maps disagree with the tree");
    if (std::adjacent_find(slots.begin(), slots.end(), std::greater_equal<>()) == slots.end())
        return {tiers, {}, {}, {}};
    Arrangement arrangement{tiers, Array<u32>(slots.size()), Array<u32>(slots.size()), {}};
    const Array<u32>& arrivals = arrangement.arrivals;
    std::copy(slots.begin(), slots.end(), arrangement.slots.begin());
    std::fill(arrivals.begin(), arrivals.end(), ~u32{0});
    for (u32 arrival = 0; arrival < slots.size(); ++arrival) arrivals[slots[arrival]] = arrival;
    expect_stored(std::find(arrivals.begin(), arrivals.end(), ~u32{0}) == arrivals.end(),
                  "the row map gives two rows one slot");
    arrangement.shuffle = Shuffle::plan(tiers, slots);
    return arrangement;
}

Arrangement arrange_in_order(size_t count) {
    std::vector<u64> sizes(count / max_treelet_size, max_treelet_size);
    if (count % max_treelet_size != 0) sizes.push_back(count % max_treelet_size);
    return {Tiers(SplitTree::balanced(std::move(sizes)), false), {}, {}, {}};
}

std::optional<IdMapSections> map_sorted_ids(const ComponentRef& source, const ComponentValues& ids,
                                            std::span<const Run> arrivals, SectionWriter& sections) {
    IdMapWriter writer;
    IdBatch block;
    size_t filled = 0;
    u64 last = 0;
    const auto add_if_sorted = [&] {
        const std::span<const u64> ordinals(block.data(), std::exchange(filled, 0));
        if (std::exchange(last, ordinals.back()) > ordinals.front() || !std::ranges::is_sorted(ordinals))
            return false;
        writer.add_block(ordinals);
        return true;
    };
    for (Run rest : arrivals) {
        while (rest.count != 0) {
            const u64 count = std::min<u64>(rest.count, block.size() - filled);
            load_ordinals(ids, {rest.first, count}, &block[filled]);
            rest = {rest.first + count, rest.count - count};
            filled += count;
            if (filled == block.size() && !add_if_sorted()) return std::nullopt;
        }
    }
    if (filled != 0 && !add_if_sorted()) return std::nullopt;
    return writer.finish(source, sections);
}

IdMapSections map_any_ids(const ComponentRef& source, const ComponentValues& ids, u64 count,
                          std::span<const u32> slots, SectionWriter& sections) {
    const Array<u64> ordinals(count);
    load_ordinals(ids, {0, count}, ordinals.data());
    const Array<u32> order = order_by(ordinals.span());
    IdMapWriter writer;
    IdBatch block;
    for (u64 first = 0; first < count; first += block.size()) {
        const u64 size = std::min<u64>(block.size(), count - first);
        for (u64 at = 0; at < size; ++at) block[at] = ordinals[order[first + at]];
        writer.add_block(std::span(block).first(size));
    }
    for (size_t rank = 0; rank < slots.size(); ++rank) order[rank] = slots[order[rank]];
    Section by_rank = sections.add(packed_slots(order.span()));
    IdMapSections map = writer.finish(source, sections);
    map.slots = std::move(by_rank);
    return map;
}

} // namespace h5bat
