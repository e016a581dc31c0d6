#include "layout/build/arrangement.hpp"

#include "layout/build/morton_order.hpp"
#include "layout/tree/share.hpp"
#include "layout/tree/treelet.hpp"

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

} // namespace h5bat
