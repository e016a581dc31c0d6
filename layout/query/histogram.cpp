#include "layout/query/histogram.hpp"

#include <cmath>
#include <numeric>

namespace h5bat {
namespace {

template <class Number>
std::vector<double> evenly_spaced(Number low, Number high, u64 bins) {
    const auto count = static_cast<Number>(bins);
    const Number step = (high - low) / count;
    std::vector<double> edges(bins + 1, high);
    for (u64 bin = 0; bin < bins; ++bin) {
        const auto at = static_cast<Number>(bin);
        const Number edge = std::isinf(step) ? low * (1 - at / count) + high * (at / count)
                            : step == 0      ? at / count * (high - low) + low
                                             : at * step + low;
        edges[bin] = std::min(edge, high);
    }
    return edges;
}

constexpr u32 in_no_bin = UINT32_MAX;

/// Appends the bin of each value among ascending edges to its cell, as a last digit.
void find_bins(std::span<const double> edges, std::span<const double> values, std::span<u32> cells) {
    const auto bins = static_cast<u32>(edges.size() - 1);
    const double low = edges.front();
    const double high = edges.back();
    const double scale = bins / (high - low);
    const double last = bins - 1;
    for (size_t row = 0; row < cells.size(); ++row) {
        const double value = values[row];
        if (!(value >= low && value <= high) || cells[row] == in_no_bin) {
            cells[row] = in_no_bin;
            continue;
        }
        auto bin = static_cast<u32>(std::min(last, (value - low) * scale)); // right if they are evenly spaced
        if (!(value >= edges[bin] && value < edges[bin + 1]))
            bin =
                std::min(bins, static_cast<u32>(std::ranges::upper_bound(edges, value) - edges.begin())) - 1;
        cells[row] = cells[row] * bins + bin;
    }
}

/// Whether numpy would put their values into one array of float32.
bool are_single_precision(std::span<const Dimension> dimensions) {
    bool has_floats = false;
    for (const Dimension& dimension : dimensions) {
        const std::optional<Input> input = dimension.quantity.as_input();
        if (!input || (input->scalar() > Scalar::uint16 && input->scalar() != Scalar::float32)) return false;
        has_floats = has_floats || input->scalar() == Scalar::float32;
    }
    return has_floats;
}

/// Gives each binning the edges that numpy 2 chooses. For float32 values it takes even those to float32.
void choose_edges(Cursor& cursor, std::vector<Dimension>& dimensions, Advance advance) {
    const auto lacks_range = [](const Dimension& one) {
        return one.binning.edges.empty() && !one.binning.range;
    };
    const Spread spread =
        std::ranges::any_of(dimensions, lacks_range) ? spread_of(cursor, dimensions, advance) : Spread{};
    const bool is_single = are_single_precision(dimensions);
    for (size_t axis = 0; axis < dimensions.size(); ++axis) {
        Binning& binning = dimensions[axis].binning;
        if (!binning.edges.empty()) continue;
        const Range unit = binning.is_logarithmic ? Range{1, 10} : Range{0, 1};
        auto [low, high] = binning.range.value_or(
            spread.count == 0 ? unit : Range{spread.bounds.low[axis], spread.bounds.high[axis]});
        if (low == high)
            std::tie(low, high) = binning.is_logarithmic ? Range{low / 2, std::min(high, 0x1p1022) * 2}
                                                         : Range{low - 0.5, high + 0.5};
        high = std::max(low, high);
        binning.edges = binning.edges_over({low, high});
        if (!is_single || binning.is_logarithmic || std::max(-low, high) > std::numeric_limits<float>::max())
            continue;
        if (!binning.range && spread.count != 0) {
            binning.edges = evenly_spaced(static_cast<float>(low), static_cast<float>(high), binning.bins);
        } else if (dimensions.size() == 1) {
            for (double& edge : binning.edges) edge = static_cast<float>(edge);
        }
    }
}

/// Scales up what a sample of `sampled` out of `particles` gave.
///
/// The errors are those of a simple random sample, which a stratified one can only better. Each bin is taken
/// to have one more particle of the usual weight, so that an empty one is not given out as certain.
void estimate(Histogram& histogram, const Tallies& tallies, u64 sampled, u64 particles) {
    if (sampled == 0) fail(ErrorKind::argument, "quality: the sample has no particles to estimate from");
    const double share = static_cast<double>(sampled) / static_cast<double>(particles);
    double squares = 0;
    double count = 0;
    for (size_t bin = 0; bin < tallies.squares.size(); ++bin) {
        if (!std::isfinite(tallies.squares[bin])) continue;
        squares += tallies.squares[bin];
        count += static_cast<double>(tallies.counts[bin]);
    }
    const double usual_square = tallies.squares.empty() ? 1 : squares / count;
    for (size_t bin = 0; bin < histogram.values.size(); ++bin) {
        const double sum = histogram.values[bin];
        const double own = tallies.squares.empty() ? sum : tallies.squares[bin];
        const double scatter = std::max(own - sum * (sum / static_cast<double>(sampled)), 0.0);
        histogram.values[bin] = sum / share;
        histogram.errors[bin] = std::sqrt((1 - share) * (scatter + usual_square)) / share;
    }
}

} // namespace

std::vector<double> Binning::edges_over(Range given) const {
    const auto [low, high] = given;
    if (!is_logarithmic) return evenly_spaced(low, high, bins);
    std::vector<double> spaced = evenly_spaced(std::log10(low), std::log10(high), bins);
    for (double& edge : spaced) edge = std::clamp(std::pow(10, edge), low, high);
    spaced.front() = low;
    spaced.back() = high;
    return spaced;
}

void expect_valid(std::span<const Binning> binnings) {
    if (binnings.size() != 1 && binnings.size() != 2)
        fail(ErrorKind::argument, "a histogram is of one or two quantities, and not of {}", binnings.size());
    u128 total = 1;
    for (const Binning& binning : binnings) {
        const std::vector<double>& edges = binning.edges;
        total *= edges.empty() ? binning.bins : edges.size() - 1;
        if (total == 0) fail(ErrorKind::argument, "a histogram needs at least one bin");
        if (total > max_bins)
            fail(ErrorKind::argument, "a histogram can have at most {} bins in all", max_bins);
        if (std::ranges::any_of(edges, [](double edge) { return std::isnan(edge); }) ||
            !std::ranges::is_sorted(edges))
            fail(ErrorKind::argument, "the edges of the bins must ascend");
        if (!binning.range || !edges.empty()) continue;
        const auto [low, high] = *binning.range;
        if (!std::isfinite(low) || !std::isfinite(high) || low > high)
            fail(ErrorKind::argument, "the range from {} to {} is reversed, or not finite", low, high);
        if (binning.is_logarithmic && low <= 0)
            fail(ErrorKind::argument, "logarithmic bins need a range above 0, and this starts at {}", low);
    }
}

Spread spread_of(Cursor& cursor, std::span<const Dimension> dimensions, Advance advance) {
    Spread spread;
    const auto least_of = [](const Dimension& one) { return one.binning.is_logarithmic ? 0 : -infinity; };
    const std::array above{least_of(dimensions.front()), least_of(dimensions.back())};
    const auto measure = [&](Batch& batch) {
        const std::vector<double> first = batch.values(dimensions.front().quantity);
        const std::vector<double> other =
            dimensions.size() == 1 ? std::vector<double>{} : batch.values(dimensions.back().quantity);
        const std::vector<double>& second = dimensions.size() == 1 ? first : other;
        Spread more = spread;
        for (size_t row = 0; row < batch.count(); ++row) {
            if (!(first[row] > above[0] && first[row] < infinity && second[row] > above[1] &&
                  second[row] < infinity))
                continue;
            more.bounds.include(0, first[row]);
            more.bounds.include(1, second[row]);
            ++more.count;
        }
        spread = more;
    };
    cursor.for_each(measure, advance);
    return spread;
}

Tallies tally(Cursor& cursor, std::span<const Dimension> dimensions, const Formula* weight, Advance advance) {
    u64 total = 1;
    for (const Dimension& dimension : dimensions) total *= dimension.binning.edges.size() - 1;
    const size_t weighted = weight != nullptr ? total : 0;
    Tallies tallies{std::vector<u64>(total), std::vector<double>(weighted), std::vector<double>(weighted)};
    std::vector<u32> cells;
    const auto add_batch = [&](Batch& batch) {
        cells.assign(batch.count(), 0);
        tallies.matches += batch.count();
        for (const Dimension& dimension : dimensions)
            find_bins(dimension.binning.edges, batch.values(dimension.quantity), cells);
        const std::vector<double> weights = weight != nullptr ? batch.values(*weight) : std::vector<double>{};
        for (size_t row = 0; row < cells.size(); ++row) {
            if (cells[row] == in_no_bin) continue;
            ++tallies.counts[cells[row]];
            if (weight == nullptr) continue;
            tallies.sums[cells[row]] += weights[row];
            tallies.squares[cells[row]] += weights[row] * weights[row];
        }
    };
    cursor.for_each(add_batch, advance);
    return tallies;
}

Histogram histogram_of(const Parts& parts, View view, const HistogramRequest& request, Advance advance) {
    expect_valid(request.binnings);
    u64 particles = 0;
    u64 sampled = 0;
    bool is_spatial = true;
    for (const std::shared_ptr<StoredStep>& part : parts) {
        const Partition& partition = particles_of(*part);
        particles += partition.particles();
        sampled += share_of(view, partition.particles()).count();
        is_spatial = is_spatial && (partition.spatial || partition.particles() == 0);
    }
    // Without a tree a sample takes rows at a fixed stride. That touches every page, and could fall into step
    // with the values, so that no error could be trusted.
    if (!is_spatial) std::tie(view.previous_quality, view.quality, sampled) = std::tuple(0, 1, particles);

    Cursor cursor(parts, view);
    const std::vector<NamedComponent> names = named_components(cursor.partition());
    std::vector<Dimension> dimensions;
    dimensions.reserve(request.quantities.size());
    for (size_t axis = 0; axis < request.quantities.size(); ++axis) {
        dimensions.push_back(
            {about("quantity", [&] { return parse_quantity(request.quantities[axis], names); }),
             request.binnings[axis]});
    }
    std::optional<Formula> weight;
    if (!request.weight.empty())
        weight = about("weight", [&] { return parse_quantity(request.weight, names); });

    double left = 1;
    choose_edges(cursor, dimensions, [&](double share) {
        left = 0.5;
        advance(share / 2);
    });
    Tallies tallies =
        tally(cursor, dimensions, weight ? &*weight : nullptr, [&](double share) { advance(left * share); });
    Histogram histogram{.values = std::move(tallies.sums),
                        .errors = std::vector<double>(tallies.counts.size())};
    if (!weight) histogram.values.assign(tallies.counts.begin(), tallies.counts.end());
    if (sampled != particles) estimate(histogram, tallies, sampled, particles);
    for (Dimension& dimension : dimensions) histogram.edges.push_back(std::move(dimension.binning.edges));
    histogram.counts = std::move(tallies.counts);
    histogram.matches = tallies.matches;
    histogram.in_no_bin = tallies.matches - std::reduce(histogram.counts.begin(), histogram.counts.end());
    histogram.cost = cursor.cost();
    return histogram;
}

} // namespace h5bat
