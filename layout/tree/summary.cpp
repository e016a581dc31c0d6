#include "layout/tree/summary.hpp"

#include <cmath>

namespace h5bat {

Bins Bins::from_sample(std::vector<double> sample) {
    std::erase_if(sample, [](double value) { return !std::isfinite(value); });
    std::sort(sample.begin(), sample.end());
    Bins bins;
    for (size_t edge = 1; edge <= max_edges && !sample.empty(); ++edge) {
        const double quantile = sample[edge * sample.size() / (max_edges + 1)];
        if (bins.edges.empty() || quantile > bins.edges.back()) bins.edges.push_back(quantile);
    }
    return bins;
}

Summary Summary::rebinned(const Bins& from, const Bins& to) const {
    Summary result{min, max, bitmap & nan_bit};
    for (size_t bin = 0; bin <= from.edges.size(); ++bin) {
        if ((bitmap >> bin & 1) == 0) continue;
        const double low = bin == 0 ? min : std::max(min, from.edges[bin - 1]);
        const double high =
            bin == from.edges.size() ? max : std::min(max, std::nextafter(from.edges[bin], -infinity));
        result.bitmap |= bit_span(to.of(low), to.of(high));
    }
    return result;
}

void Tally::include(const Tally& other) {
    particles += other.particles;
    if (other.count == 0) return;
    // Chan, Golub and LeVeque's pairwise update, which does not cancel as a sum of squares would.
    const double share = static_cast<double>(other.count) / static_cast<double>(count + other.count);
    const double distance = other.mean - mean;
    squares += other.squares + (count == 0 ? 0 : distance * distance * static_cast<double>(count) * share);
    mean = std::isfinite(distance) ? mean + distance * share : mean * (1 - share) + other.mean * share;
    count += other.count;
    min = std::min(min, other.min);
    max = std::max(max, other.max);
}

} // namespace h5bat
