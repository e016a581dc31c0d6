#include "layout/build/arrangement.hpp"

#include "layout/base/random.hpp"

#include <cmath>
#include <numeric>

namespace h5bat {
namespace {

constexpr size_t block_size = 512;
constexpr size_t bounds_samples = 512;
constexpr size_t least_parallel_sort = 1 << 17;

/// The range of the sample without its far outliers, which would squeeze all the rest into one cell.
std::pair<double, double> robust_range(std::vector<double> sample) {
    std::erase_if(sample, [](double value) { return !std::isfinite(value); });
    if (sample.empty()) return {0, 0};
    const auto ranked = [&](size_t rank) {
        std::nth_element(sample.begin(), sample.begin() + static_cast<i64>(rank), sample.end());
        return sample[rank];
    };
    const size_t trim = sample.size() / 64;
    const double low = ranked(trim);
    const double high = ranked(sample.size() - 1 - trim);
    const auto [least, greatest] = kernels::finite_range(sample);
    if (low == high) return {least, greatest};
    const double reach = 4 * (high - low);
    return {std::max(least, low - reach), std::min(greatest, high + reach)};
}

/// Splits at sampled pivots until each thread has a part to sort.
void sort_in_parallel(std::span<u64> keys, unsigned threads, const Workers& workers) {
    if (threads == 1 || keys.size() < least_parallel_sort) return kernels::sort(keys);
    std::vector<u64> sample(255);
    Random random(keys.size());
    for (u64& key : sample) key = keys[random.below(keys.size())];
    std::sort(sample.begin(), sample.end());
    const unsigned left_threads = threads / 2;
    const u64 pivot = sample[sample.size() * left_threads / threads];
    size_t below = 0;
    for (u64& key : keys) { // Lomuto's partition, which needs no branch
        const u64 moved = key;
        key = keys[below];
        keys[below] = moved;
        below += moved < pivot ? 1 : 0;
    }
    workers.for_each(2, [&](size_t half) {
        sort_in_parallel(half == 0 ? keys.first(below) : keys.subspan(below),
                         half == 0 ? left_threads : threads - left_threads, workers);
    });
}

} // namespace

MortonOrder::MortonOrder(std::span<const ComponentValues> axes, size_t count, const Workers& workers)
    : axes_(axes), particle_bits_(static_cast<unsigned>(std::bit_width(count))), keys_(count) {
    std::iota(keys_.begin(), keys_.end(), u64{0});
    const kernels::MortonGrid grid = grid_for({0, count}, bounds_samples);
    workers.for_each_range(count, 128 * block_size, [&](size_t first, size_t size) {
        double scratch[max_axes][block_size];
        for (size_t at = first; at < first + size; at += block_size) {
            const size_t block = std::min(block_size, first + size - at);
            std::array<const double*, max_axes> values{};
            for (size_t axis = 0; axis < axes_.size(); ++axis) {
                values[axis] = axes_[axis].widened(at, block, scratch[axis]);
            }
            kernels::add_morton_codes(values, grid, particle_bits_, keys_.span().subspan(at, block));
        }
    });
    sort_in_parallel(keys_.span(), workers.threads(), workers);
}

kernels::MortonGrid MortonOrder::grid_for(Run places, size_t samples) const {
    kernels::MortonGrid grid;
    grid.bits = (64 - particle_bits_) / 3;
    samples = std::min(samples, places.count);
    for (size_t axis = 0; axis < axes_.size(); ++axis) {
        Random random(places.count);
        std::vector<double> sample(samples);
        for (size_t part = 0; part < samples; ++part) {
            sample[part] =
                axes_[axis].at(particle(places.first + jittered(random, part, samples, places.count)));
        }
        const auto [low, high] = robust_range(std::move(sample));
        grid.origin[axis] = low;
        const double scale = std::ldexp(0.5, static_cast<int>(grid.bits)) / (high / 2 - low / 2);
        grid.scale[axis] = low < high ? std::min(scale, std::numeric_limits<double>::max()) : 0;
    }
    return grid;
}

void MortonOrder::assign_codes(Run places, const kernels::MortonGrid& grid) {
    double scratch[max_axes][block_size];
    for (size_t at = places.first; at < places.end(); at += block_size) {
        const auto keys = keys_.span().subspan(at, std::min(block_size, places.end() - at));
        for (u64& key : keys) key &= particle_mask();
        std::array<const double*, max_axes> values{};
        for (size_t axis = 0; axis < axes_.size(); ++axis) {
            for (size_t index = 0; index < keys.size(); ++index)
                scratch[axis][index] = axes_[axis].at(keys[index]);
            values[axis] = scratch[axis];
        }
        kernels::add_morton_codes(values, grid, particle_bits_, keys);
    }
    kernels::sort(keys_.span().subspan(places.first, places.count));
}

bool MortonOrder::refine(Run places) {
    assign_codes(places, grid_for(places, bounds_samples));
    return !in_one_cell(places);
}

size_t MortonOrder::radix_split(Run places) const {
    const u64 bit = std::bit_floor(keys_[places.first] ^ keys_[places.end() - 1]);
    return std::partition_point(keys_.begin() + places.first, keys_.begin() + places.end(),
                                [&](u64 key) { return (key & bit) == 0; }) -
           keys_.begin();
}

} // namespace h5bat
