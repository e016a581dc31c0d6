#include "layout/tree/tiers.hpp"

namespace h5bat {
namespace {

/// The first two tiers are the roots. They end a little above 0.1% and 1%, which people ask for.
constexpr u64 finest_share = 800;
constexpr u64 root_share = 80;

/// Each later one ends with the level that reaches this share of a treelet.
constexpr std::array<u64, Tiers::most - 2> level_shares{16, 8, 4, 2, 1};

u64 end_of_tier(const Treelet& treelet, size_t tier) {
    if (tier == 0) return ceil_div(treelet.particles(), finest_share);
    if (tier == 1) return treelet.own(0).count;
    return treelet.whole_levels(ceil_div(treelet.particles(), level_shares[tier - 2]));
}

} // namespace

Tiers::Tiers(SplitTree shallow, bool tiered) : shallow_(std::move(shallow)), tiered_(tiered) {
    expect_stored(particles() <= max_subfile_size, "a subfile has an impossible size");
    for (size_t index = 0; index < shallow_.leaves(); ++index) {
        const u64 size = shallow_.leaf(index).count;
        expect_stored(size != 0 && size <= max_treelet_size, "a treelet has an impossible size");
        first_nodes_.push_back(first_nodes_.back() + treelet(index).nodes());
    }
    firsts_.reserve(pieces() + 1);
    first_seats_.reserve(pieces());
    for (size_t tier = 0; tier < count(); ++tier) {
        for (size_t index = 0; index < shallow_.leaves(); ++index) {
            const Treelet heap = treelet(index);
            const u64 first = tier == 0 ? 0 : end_of_tier(heap, tier - 1);
            const u64 end = tiered_ ? end_of_tier(heap, tier) : heap.particles();
            first_seats_.push_back(static_cast<u16>(first));
            firsts_.push_back(static_cast<u32>(firsts_.back() + end - first));
        }
    }
}

Treelet Tiers::treelet(size_t index) const {
    const u64 size = shallow_.leaf(index).count;
    return Treelet(size, std::max<u64>(node_size, tiered_ ? ceil_div(size, root_share) : 0));
}

size_t Tiers::piece_holding(u64 slot) const {
    return std::upper_bound(firsts_.begin(), firsts_.end(), slot) - firsts_.begin() - 1;
}

Runs Tiers::bundles() const {
    Runs bundles;
    for (size_t number = 0; number < pieces(); ++number) {
        if (bundles.empty() || piece(number).end() - firsts_[bundles.back().first] > max_treelet_size)
            bundles.push_back({number, 0});
        ++bundles.back().count;
    }
    return bundles;
}

} // namespace h5bat
