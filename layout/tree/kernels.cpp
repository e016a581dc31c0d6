#include "layout/tree/kernels.hpp"

#include "layout/tree/tiers.hpp"

#include <bit>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "layout/tree/kernels.cpp"
#include <hwy/foreach_target.h> // compiles this file again for each target

#include <hwy/contrib/sort/vqsort.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace h5bat::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

// At most 8 lanes, so that they divide every count used below and a mask fits a byte.
using Doubles = hn::CappedTag<double, 8>;
using Words = hn::RebindToUnsigned<Doubles>;
using DoubleVector = hn::Vec<Doubles>;
using WordVector = hn::Vec<Words>;
constexpr size_t max_lanes = 8;

void widen(std::span<const float> values, double* out) {
    const Doubles d;
    const hn::Rebind<float, Doubles> floats;
    size_t at = 0;
    for (; at + Lanes(d) <= values.size(); at += Lanes(d)) {
        StoreU(PromoteTo(d, LoadU(floats, values.data() + at)), d, out + at);
    }
    for (; at < values.size(); ++at) out[at] = values[at];
}

std::pair<double, double> finite_range(std::span<const double> values) {
    const Doubles d;
    DoubleVector low = Set(d, infinity);
    DoubleVector high = Set(d, -infinity);
    size_t at = 0;
    for (; at + Lanes(d) <= values.size(); at += Lanes(d)) {
        const DoubleVector value = LoadU(d, values.data() + at);
        const auto finite = Lt(Abs(value), Set(d, infinity));
        low = Min(low, IfThenElse(finite, value, Set(d, infinity)));
        high = Max(high, IfThenElse(finite, value, Set(d, -infinity)));
    }
    std::pair range{GetLane(MinOfLanes(d, low)), GetLane(MaxOfLanes(d, high))};
    for (const double value : values.subspan(at)) {
        if (std::isfinite(value)) range = {std::min(range.first, value), std::max(range.second, value)};
    }
    return range;
}

/// The cell along one axis, with two zero bits put after each of its bits.
HWY_INLINE WordVector spread_cell(const double* values, const MortonGrid& grid, size_t axis) {
    const Doubles d;
    const Words w;
    const DoubleVector cell = Mul(Sub(LoadU(d, values), Set(d, grid.origin[axis])), Set(d, grid.scale[axis]));
    const DoubleVector last = Set(d, static_cast<double>((u32{1} << grid.bits) - 1));
    const DoubleVector clamped = Min(IfThenElseZero(Gt(cell, Zero(d)), cell), last);
    // Adding 2^52 leaves the nearest integer in the low bits, on targets with no such conversion too.
    WordVector bits = And(BitCast(w, Add(clamped, Set(d, 0x1p52))), Set(w, 0x1fffff));
    bits = And(Or(bits, hn::ShiftLeft<32>(bits)), Set(w, 0x001f00000000ffff));
    bits = And(Or(bits, hn::ShiftLeft<16>(bits)), Set(w, 0x001f0000ff0000ff));
    bits = And(Or(bits, hn::ShiftLeft<8>(bits)), Set(w, 0x100f00f00f00f00f));
    bits = And(Or(bits, hn::ShiftLeft<4>(bits)), Set(w, 0x10c30c30c30c30c3));
    return And(Or(bits, hn::ShiftLeft<2>(bits)), Set(w, 0x1249249249249249));
}

HWY_INLINE void add_codes_at(const std::array<const double*, max_axes>& axes, size_t at,
                             const MortonGrid& grid, unsigned shift, u64* keys) {
    const Words w;
    WordVector code = Zero(w);
    for (size_t axis = 0; axis < max_axes; ++axis) {
        code = hn::ShiftLeft<1>(code);
        if (axes[axis] != nullptr) code = Or(code, spread_cell(axes[axis] + at, grid, axis));
    }
    StoreU(Or(LoadU(w, keys + at), ShiftLeftSame(code, static_cast<int>(shift))), w, keys + at);
}

void add_morton_codes(const std::array<const double*, max_axes>& axes, const MortonGrid& grid, unsigned shift,
                      std::span<u64> keys) {
    const size_t lanes = Lanes(Doubles());
    size_t at = 0;
    for (; at + lanes <= keys.size(); at += lanes) add_codes_at(axes, at, grid, shift, keys.data());
    if (at == keys.size()) return;
    double padded[max_axes][max_lanes] = {};
    u64 padded_keys[max_lanes] = {};
    std::array<const double*, max_axes> padded_axes{};
    for (size_t axis = 0; axis < max_axes && axes[axis] != nullptr; ++axis) {
        std::copy(axes[axis] + at, axes[axis] + keys.size(), padded[axis]);
        padded_axes[axis] = padded[axis];
    }
    add_codes_at(padded_axes, 0, grid, shift, padded_keys);
    for (size_t lane = 0; at + lane < keys.size(); ++lane) keys[at + lane] |= padded_keys[lane];
}

void remove(std::span<u32> values, u32 marker) {
    size_t at = 0;
    size_t kept = 0;
    // Without the instruction, Highway 1.0 copies a table for each Compress, which is slower than no vectors.
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
    const hn::ScalableTag<u32> d;
    // A store can spill past what it keeps, but only onto lanes that were already loaded.
    for (; at + Lanes(d) <= values.size(); at += Lanes(d)) {
        const auto loaded = LoadU(d, values.data() + at);
        const auto keep = Not(Eq(loaded, Set(d, marker)));
        StoreU(Compress(loaded, keep), d, values.data() + kept);
        kept += CountTrue(d, keep);
    }
#elif HWY_ARCH_X86 && HWY_TARGET == HWY_AVX2
    static constexpr auto kept_lanes = [] { // by which lanes have the marker
        std::array<std::array<u32, 8>, 256> table{};
        for (u32 marked = 0; marked < table.size(); ++marked) {
            for (u32 lane = 0, to = 0; lane < 8; ++lane) {
                if ((marked >> lane & 1) == 0) table[marked][to++] = lane;
            }
        }
        return table;
    }();
    const hn::ScalableTag<u32> d;
    for (; at + Lanes(d) <= values.size(); at += Lanes(d)) {
        const auto loaded = LoadU(d, values.data() + at);
        u8 marked[8] = {};
        StoreMaskBits(d, Eq(loaded, Set(d, marker)), marked);
        StoreU(TableLookupLanes(loaded, SetTableIndices(d, kept_lanes[marked[0]].data())), d,
               values.data() + kept);
        kept += Lanes(d) - std::popcount(marked[0]);
    }
#endif
    for (; at < values.size(); ++at) {
        const u32 value = values[at];
        values[kept] = value;
        kept += value != marker ? 1 : 0;
    }
}

/// Sums of distances from a value near the mean, which keeps the variance from cancelling.
struct Sums {
    double shift = 0;
    double sum = 0;
    double squares = 0;
    Tally tally;
};

double typical_value(std::span<const double> values) {
    const auto first =
        std::find_if(values.begin(), values.end(), [](double value) { return std::isfinite(value); });
    if (first == values.end()) return 0;
    const auto some =
        values.subspan(first - values.begin()).first(std::min<size_t>(16, values.end() - first));
    double distance = 0;
    for (const double value : some) distance += value - *first;
    const double mean = *first + distance / static_cast<double>(some.size());
    return std::isfinite(mean) ? mean : *first;
}

/// Handles what the vector loop does not: NaN, infinities and overflow.
Summary summarise_one_by_one(std::span<const double> values, const Bins& bins, Tally& tally) {
    Summary summary;
    for (const double value : values) {
        if (std::isnan(value)) {
            summary.bitmap |= nan_bit;
            continue;
        }
        summary.include({value, value, u32{1} << bins.of(value)});
        if (std::isfinite(value)) tally.include({0, 1, value, 0, value, value});
    }
    return summary;
}

/// Bin edges, padded with NaN to a whole number of vectors.
using Edges = std::array<double, 32>;

HWY_INLINE unsigned bin_of(const Edges& edges, double value) {
    const Doubles d;
    size_t below = 0;
    for (size_t at = 0; at < edges.size(); at += Lanes(d)) {
        below += CountTrue(d, Le(LoadU(d, edges.data() + at), Set(d, value)));
    }
    return static_cast<unsigned>(below);
}

/// The bins of `values`, all of which are known to lie in bins `low` to `high`.
HWY_INLINE u32 occupied_bins(std::span<const double> values, const Edges& edges, unsigned low,
                             unsigned high) {
    const Doubles d;
    const Words w;
    WordVector all = Zero(w);
    for (size_t at = 0; at < values.size(); at += 2 * Lanes(d)) {
        const DoubleVector first = LoadU(d, values.data() + at);
        const DoubleVector second = LoadU(d, values.data() + at + Lanes(d));
        WordVector bit = Set(w, u64{1} << low);
        WordVector first_bit = bit;
        WordVector second_bit = bit;
        for (unsigned edge = low; edge < high; ++edge) {
            bit = Add(bit, bit);
            first_bit = IfThenElse(RebindMask(w, Ge(first, Set(d, edges[edge]))), bit, first_bit);
            second_bit = IfThenElse(RebindMask(w, Ge(second, Set(d, edges[edge]))), bit, second_bit);
        }
        all = Or(all, Or(first_bit, second_bit));
    }
    u64 lanes[max_lanes] = {};
    StoreU(all, w, lanes);
    u64 bitmap = 0;
    for (const u64 lane : lanes) bitmap |= lane;
    return static_cast<u32>(bitmap);
}

/// `dense` counts down the nodes that are taken to be as dense as one before them, without a look.
HWY_INLINE u32 bitmap_of(std::span<const double> node, const Edges& edges, const Summary& range,
                         unsigned& dense) {
    const unsigned low = bin_of(edges, range.min);
    const unsigned high = bin_of(edges, range.max);
    const u32 ends = u32{1} << low | u32{1} << high;
    if (high - low < 2) return ends;
    if (dense != 0 && high - low > max_edges / 2) {
        --dense;
        return bit_span(low, high);
    }
    // If a few values already reach many of the bins between the ends, the gaps that all of them leave
    // would prune nothing. Setting the whole span is much cheaper, and keeps the dictionary small.
    constexpr size_t few = 2 * max_lanes;
    const u32 some = ends | occupied_bins(node.first(few), edges, low, high);
    const bool is_dense = static_cast<unsigned>(std::popcount(some)) > std::min(8U, (high - low + 3) / 2);
    dense = is_dense ? 15 : 0;
    if (is_dense) return bit_span(low, high);
    return some | occupied_bins(node.subspan(few), edges, low, high);
}

/// Fails, leaving `sums` alone, if the node holds anything that is not finite. Up to a whole vector, copies
/// of its values must follow it.
HWY_INLINE bool summarise_finite(std::span<const double> node, Sums& sums, Summary& summary) {
    const Doubles d;
    DoubleVector low = Set(d, infinity);
    DoubleVector high = Set(d, -infinity);
    DoubleVector sum = Zero(d);
    DoubleVector squares = Zero(d);
    for (size_t at = 0; at < node.size(); at += Lanes(d)) {
        const DoubleVector value = LoadU(d, node.data() + at);
        const DoubleVector distance =
            IfThenElseZero(FirstN(d, node.size() - at), Sub(value, Set(d, sums.shift)));
        low = Min(low, value);
        high = Max(high, value);
        sum = Add(sum, distance);
        squares = MulAdd(distance, distance, squares);
    }
    const double all_squares = sums.squares + GetLane(SumOfLanes(d, squares));
    if (!std::isfinite(all_squares)) return false;
    summary = {GetLane(MinOfLanes(d, low)), GetLane(MaxOfLanes(d, high)), 0};
    sums.squares = all_squares;
    sums.sum += GetLane(SumOfLanes(d, sum));
    sums.tally.count += node.size();
    sums.tally.min = std::min(sums.tally.min, summary.min);
    sums.tally.max = std::max(sums.tally.max, summary.max);
    return true;
}

Tally summarise_nodes(std::span<const double> treelet, const Bins& bins, Summary* nodes) {
    Edges edges;
    edges.fill(std::numeric_limits<double>::quiet_NaN());
    std::copy(bins.edges.begin(), bins.edges.end(), edges.begin());
    Sums sums;
    sums.shift = typical_value(treelet);
    Tally tally;
    tally.particles = treelet.size();
    unsigned dense = 0;
    for (size_t first = 0; first < treelet.size(); first += node_size, ++nodes) {
        const auto node = treelet.subspan(first, std::min<size_t>(node_size, treelet.size() - first));
        if (node.size() == node_size && summarise_finite({node.data(), node_size}, sums, *nodes)) {
            nodes->bitmap = bitmap_of(node, edges, *nodes, dense);
            continue;
        }
        std::array<double, node_size> padded;
        std::fill(std::ranges::copy(node, padded.begin()).out, padded.end(), node.front());
        if (summarise_finite({padded.data(), node.size()}, sums, *nodes)) {
            nodes->bitmap =
                bitmap_of({padded.data(), round_up(node.size(), 2 * max_lanes)}, edges, *nodes, dense);
        } else {
            *nodes = summarise_one_by_one(node, bins, tally);
        }
    }
    if (sums.tally.count != 0) {
        const double distance = sums.sum / static_cast<double>(sums.tally.count);
        sums.tally.mean = sums.shift + distance;
        sums.tally.squares = std::max(0.0, sums.squares - sums.sum * distance);
        tally.include(sums.tally);
    }
    return tally;
}

/// Of at most 64 values.
template <class Float>
HWY_INLINE u64 word_within(const Float* values, size_t count, double low, double high) {
    const Doubles d;
    u64 word = 0;
    const size_t whole = count - count % Lanes(d);
    for (size_t at = 0; at < whole; at += Lanes(d)) {
        DoubleVector value;
        if constexpr (std::is_same_v<Float, float>) {
            value = PromoteTo(d, LoadU(hn::Rebind<float, Doubles>(), values + at));
        } else {
            value = LoadU(d, values + at);
        }
        u8 bits[8] = {};
        StoreMaskBits(d, And(Ge(value, Set(d, low)), Le(value, Set(d, high))), bits);
        word |= u64{bits[0]} << at;
    }
    for (size_t at = whole; at < count; ++at) word |= u64{values[at] >= low && values[at] <= high} << at;
    return word;
}

template <class Float>
HWY_INLINE Matches within(std::span<const Float> values, double low, double high) {
    const Float* first = values.data();
    if (values.size() == node_size) // the usual case, which the compiler unrolls
        return Matches{word_within(first + 64, 64, low, high)} << 64 | word_within(first, 64, low, high);
    const size_t half = std::min<size_t>(values.size(), 64);
    return Matches{word_within(first + half, values.size() - half, low, high)} << 64 |
           word_within(first, half, low, high);
}

Matches doubles_within(std::span<const double> values, double low, double high) {
    return within(values, low, high);
}

Matches floats_within(std::span<const float> values, double low, double high) {
    return within(values, low, high);
}

} // namespace
} // namespace h5bat::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace h5bat::kernels {

HWY_EXPORT(widen);
HWY_EXPORT(finite_range);
HWY_EXPORT(add_morton_codes);
HWY_EXPORT(remove);
HWY_EXPORT(summarise_nodes);
HWY_EXPORT(doubles_within);
HWY_EXPORT(floats_within);

void widen(std::span<const float> values, double* out) {
    HWY_DYNAMIC_DISPATCH(widen)(values, out);
}

std::pair<double, double> finite_range(std::span<const double> values) {
    return HWY_DYNAMIC_DISPATCH(finite_range)(values);
}

void add_morton_codes(const std::array<const double*, max_axes>& axes, const MortonGrid& grid, unsigned shift,
                      std::span<u64> keys) {
    HWY_DYNAMIC_DISPATCH(add_morton_codes)(axes, grid, shift, keys);
}

void sort(std::span<u64> keys) {
#if HWY_MAJOR > 1 || HWY_MINOR > 0 || HWY_PATCH >= 5
    hwy::VQSort(keys.data(), keys.size(), hwy::SortAscending());
#else
    hwy::Sorter()(keys.data(), keys.size(), hwy::SortAscending());
#endif
}

void remove(std::span<u32> values, u32 marker) {
    HWY_DYNAMIC_DISPATCH(remove)(values, marker);
}

Tally summarise_nodes(std::span<const double> treelet, const Bins& bins, Summary* nodes) {
    return HWY_DYNAMIC_DISPATCH(summarise_nodes)(treelet, bins, nodes);
}

Matches within(std::span<const double> values, double low, double high) {
    return HWY_DYNAMIC_DISPATCH(doubles_within)(values, low, high);
}

Matches within(std::span<const float> values, double low, double high) {
    return HWY_DYNAMIC_DISPATCH(floats_within)(values, low, high);
}

} // namespace h5bat::kernels
#endif
