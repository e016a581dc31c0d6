#include "layout/codec/residuals.hpp"

#include <bit>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "layout/codec/residuals.cpp"
#include <hwy/foreach_target.h> // compiles this file again for each target

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace h5bat::residuals::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

using Words = hn::CappedTag<u64, 8>;
using WordVector = hn::Vec<Words>;

constexpr size_t half = node_size / 2;

/// Bits are stored by *quads*: the residuals at q, q + 32, q + 64 and q + 96, and then those of the next q.
/// One load then often has a whole quad, and a vector of quads gives runs of consecutive residuals.
constexpr size_t quads = node_size / 4;
constexpr unsigned bits_in_a_load = 57;

/// For each slot of a whole node, the one that comes next along the curve.
constexpr std::array<u8, node_size> next_on_curve = [] {
    constexpr unsigned bits = std::countr_zero(node_size);
    std::array<u8, node_size> next{};
    for (u32 slot = 0; slot < node_size; ++slot)
        next[slot] = static_cast<u8>(bit_reversed((bit_reversed(slot, bits) + 1) % node_size, bits));
    return next;
}();

HWY_INLINE u64 shifted_down(u64 difference, unsigned shift) {
    return static_cast<u64>(static_cast<i64>(difference) >> shift);
}

HWY_INLINE i64 middle_of(i64 a, i64 b, i64 c) {
    return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

HWY_INLINE auto as_signed(WordVector words) {
    return BitCast(hn::RebindToSigned<Words>(), words);
}

/// The biased exponent of each as a double. That is how to count leading zeros in any instruction set.
HWY_INLINE WordVector exponent_of(WordVector numbers) {
    const Words w;
    return hn::ShiftRight<53>(
        hn::ShiftLeft<1>(BitCast(w, ConvertTo(hn::Rebind<double, Words>(), as_signed(numbers)))));
}

HWY_INLINE u64 sum_of(WordVector words) {
    return GetLane(SumOfLanes(Words(), words));
}

/// About what the first `half` of a group's differences would cost as residuals.
struct Cost {
    static constexpr size_t samples = half;
    static constexpr size_t chance = 10; ///< By so many bits, a code can suit the sample and not the group.

    size_t bits = 0;
    size_t zeros = 0;

    template <class Differences>
    HWY_INLINE Cost(int shift, Differences differences_at) {
        const Words w;
        WordVector exponents = Zero(w);
        for (size_t at = 0; at < samples; at += Lanes(w)) {
            const WordVector differences = BitCast(w, ShiftRightSame(as_signed(differences_at(at)), shift));
            exponents = Add(exponents, exponent_of(differences));
            zeros += CountTrue(w, Eq(differences, Zero(w)));
        }
        bits = sum_of(exponents) - 1021 * (samples - zeros);
    }

    /// Brings the usual residual to about 4, where a symbol holds it all. Exact hits cost `scale` bits each,
    /// so where those are common it is 0.
    unsigned scale() const {
        const size_t wanted = std::min<size_t>(std::max<size_t>(bits / samples, 2) - 2, widest);
        return 8 * zeros > samples && 4 * zeros * wanted > 3 * samples ? 0 : static_cast<unsigned>(wanted);
    }

    /// Whether that scale is near enough.
    bool suits(unsigned other) const {
        const size_t usual = (2 * other + 5) * samples / 2;
        return other == scale() || (scale() != 0 && bits + samples > usual && bits < usual + samples);
    }
};

/// Near the median, and then nearer the mean of what is not far from that.
HWY_INLINE std::pair<u64, Cost> find_centre(const u64* group, int shift) {
    const Words w;
    const auto spread = [&](size_t ninth) {
        return static_cast<i64>(group[ninth * node_size / 9] - group[0]);
    };
    const auto third = [&](size_t first) {
        return middle_of(spread(first), spread(first + 3), spread(first + 6));
    };
    const u64 median = group[0] + static_cast<u64>(middle_of(third(0), third(1), third(2)));
    const auto around = [&](u64 centre) {
        return Cost(shift, [&](size_t at) { return Sub(LoadU(w, group + at), Set(w, centre)); });
    };
    const Cost cost = around(median);
    if (8 * cost.zeros > Cost::samples) return {median, cost};
    const size_t reach = std::min<size_t>(cost.bits / Cost::samples + 2, 62);
    const int dropped = reach > 54 ? 8 : 0; // so that the sum cannot overflow
    const auto limit = as_signed(Set(w, u64{1} << (reach - dropped)));
    WordVector sum = Zero(w);
    for (size_t at = 0; at < node_size; at += Lanes(w)) {
        const auto distance = ShiftRightSame(as_signed(Sub(LoadU(w, group + at), Set(w, median))),
                                             std::min(shift + dropped, 63));
        sum = Add(sum, BitCast(w, Min(Max(distance, Neg(limit)), limit)));
    }
    const u64 mean =
        median + (shifted_down(sum_of(sum) + node_size / 2, std::countr_zero(node_size)) << dropped << shift);
    const Cost refined = around(mean);
    return refined.bits <= cost.bits ? std::pair{mean, refined} : std::pair{median, cost};
}

/// The one that sampled neighbours agree on, or else the mean.
HWY_INLINE u64 find_step(std::span<const u64> values, unsigned shift) {
    const size_t last = values.size() - 1;
    const auto after = [&](size_t at) { return values[at + 1] - values[at]; };
    const u64 middle = after(last / 2);
    if (middle == after(0) || middle == after(last - 1)) return middle;
    return static_cast<u64>((static_cast<i64>(values[last] - values[0]) >> shift) / static_cast<i64>(last))
           << shift;
}

GroupCode choose(std::span<const u64> values, Predictor neighbour, const GroupCode& before) {
    u64 differing = 0;
    for (const u64 value : values) differing |= value ^ values.front();
    if (differing == 0) return {.base = values.front()};
    const Words w;
    const int shift = std::countr_zero(differing);
    u64 repeated[node_size]; // a short group is judged as if it went round and round
    for (size_t at = 0; values.size() != node_size && at < node_size; at += values.size())
        std::copy_n(values.begin(), std::min(values.size(), node_size - at), repeated + at);
    const u64* group = values.size() == node_size ? values.data() : repeated;
    auto [target, best] = find_centre(group, shift);
    GroupCode code{.shift = static_cast<u8>(shift)};
    if (neighbour == Predictor::previous || values.size() == node_size) {
        const bool is_curve = neighbour == Predictor::curve;
        const u64 step = is_curve ? 0 : find_step(values, shift);
        const u64* later = group + (is_curve ? half : 1);
        const Cost cost(shift, [&](size_t at) {
            return Sub(Sub(LoadU(w, later + at), LoadU(w, group + at)), Set(w, step));
        });
        if (cost.bits < best.bits) {
            std::tie(code.predictor, code.step) = std::pair{neighbour, step};
            std::tie(target, best) = std::pair{values.front(), cost};
        }
    }
    const u64 common_bits = (u64{1} << shift) - 1;
    if (before.predictor == Predictor::centre && before.shift == shift &&
        ((before.base ^ group[0]) & common_bits) == 0) {
        const Cost cost(shift, [&](size_t at) { return Sub(LoadU(w, group + at), Set(w, before.base)); });
        if (cost.bits <= best.bits + Cost::chance && cost.suits(before.scale)) return before;
    }
    code.scale = static_cast<u8>(std::min<unsigned>(best.scale(), 63 - shift));
    const u64 unit = u64{1} << (shift + code.scale);
    const u64 common = values.front() & common_bits;
    code.base = ((target - common + unit / 2) & (0 - unit)) | common;
    return code;
}

HWY_INLINE void find_differences(std::span<const u64> values, const GroupCode& code, u64* HWY_RESTRICT out) {
    const size_t count = values.size();
    const u64* HWY_RESTRICT in = values.data();
    const u64 base = code.base;
    if (code.predictor == Predictor::centre) {
        for (size_t at = 0; at < count; ++at) out[at] = in[at] - base;
    } else if (code.predictor == Predictor::curve) {
        for (size_t at = 0; at < node_size; ++at) out[at] = in[next_on_curve[at]] - in[at];
        out[node_size - 1] = in[0] - base; // the curve ends there, so its place is free
    } else {
        out[0] = in[0] - base;
        for (size_t at = 1; at < count; ++at) out[at] = in[at] - in[at - 1] - code.step;
    }
}

class BitWriter {
public:
    explicit BitWriter(std::byte* out) : start_(out), next_(out) {}

    /// At most 56 bits.
    HWY_INLINE void put(u64 value, u64 width) {
        pending_ |= value << used_;
        used_ += width;
        std::memcpy(next_, &pending_, sizeof pending_);
        next_ += used_ / 8;
        pending_ >>= used_ & ~u64{7};
        used_ %= 8;
    }
    size_t size() const { return static_cast<size_t>(next_ - start_) + (used_ != 0 ? 1 : 0); }

private:
    std::byte* start_;
    std::byte* next_;
    u64 pending_ = 0;
    u64 used_ = 0;
};

size_t split(std::span<const u64> values, const GroupCode& code, u8* symbols, std::byte* bits) {
    const size_t count = values.size();
    const Words w;
    const int scale = code.scale;
    const int shift = code.shift;
    u64 rest[node_size];
    u64 widths[node_size];
    u8 found[node_size];
    find_differences(values, code, rest);
    std::fill(rest + count, rest + node_size, 0);
    for (size_t at = 0; at < node_size; at += Lanes(w)) {
        const auto difference = ShiftRightSame(as_signed(LoadU(w, rest + at)), shift);
        const WordVector residual =
            BitCast(w, Xor(Add(difference, difference), BroadcastSignBit(difference)));
        const WordVector high = Or(ShiftRightSame(residual, scale + 2), Set(w, 1));
        // With its second bit cleared, a number cannot round up to the next power of two.
        const WordVector extra = Sub(exponent_of(AndNot(hn::ShiftRight<1>(high), high)), Set(w, 1023));
        const WordVector width = Add(extra, Set(w, static_cast<u64>(scale)));
        const WordVector leading = Shr(residual, width);
        StoreU(Sub(residual, Shl(leading, width)), w, rest + at);
        StoreU(width, w, widths + at);
        const hn::Rebind<u8, Words> bytes;
        StoreU(TruncateTo(bytes, Add(hn::ShiftLeft<2>(extra), leading)), bytes, found + at);
    }
    std::copy_n(found, count, symbols);
    std::fill(widths + count, widths + node_size, 0);

    u64 joined[quads];
    u64 totals[quads];
    for (size_t quad = 0; quad < quads; quad += Lanes(w)) {
        WordVector word = Zero(w);
        WordVector total = Zero(w);
        for (size_t at = quad; at < node_size; at += quads) {
            word = Or(word, Shl(LoadU(w, rest + at), And(total, Set(w, 63))));
            total = Add(total, LoadU(w, widths + at));
        }
        StoreU(word, w, joined + quad);
        StoreU(total, w, totals + quad);
    }
    BitWriter out(bits);
    for (size_t quad = 0; quad < quads; ++quad) {
        if (totals[quad] < bits_in_a_load) {
            out.put(joined[quad], totals[quad]);
            continue;
        }
        for (size_t at = quad; at < node_size; at += quads) {
            if (widths[at] < bits_in_a_load) {
                out.put(rest[at], widths[at]);
            } else {
                out.put(rest[at] & UINT32_MAX, 32);
                out.put(rest[at] >> 32, widths[at] - 32);
            }
        }
    }
    return out.size();
}

using Octets = hn::CappedTag<u8, quads>;

/// How many bits each symbol leaves out, beyond the scale.
HWY_INLINE auto extra_bits(const u8* symbols) {
    const Octets b;
    return SaturatedSub(hn::ShiftRight<2>(LoadU(b, symbols)), Set(b, 1));
}

size_t size_of_bits(const u8* symbols, size_t count, unsigned scale) {
    const Octets b;
    const auto allowed = Set(b, static_cast<u8>(widest - std::min(scale, widest)));
    auto excess = Zero(b);
    auto sums = SumsOf8(excess);
    for (size_t at = 0; at < node_size; at += Lanes(b)) {
        const auto extra = extra_bits(symbols + at);
        sums = Add(sums, SumsOf8(extra));
        excess = Or(excess, SaturatedSub(extra, allowed));
    }
    if (scale > widest || !AllTrue(b, Eq(excess, Zero(b)))) return SIZE_MAX;
    return ceil_div(GetLane(SumOfLanes(hn::DFromV<decltype(sums)>(), sums)) + count * scale, 8);
}

HWY_INLINE u64 load_at(const std::byte* bits, u64 place) {
    u64 word = 0;
    std::memcpy(&word, bits + place / 8, sizeof word);
    return word >> place % 8;
}

HWY_INLINE WordVector widened(const u8* bytes) {
    const Words w;
    return PromoteTo(w, PromoteTo(hn::Rebind<u32, Words>(), LoadU(hn::Rebind<u8, Words>(), bytes)));
}

/// Fills `out` so that each residual's bits are the low ones of its word.
HWY_INLINE void spread_bits(const u8* widths, const std::byte* bits, u64* HWY_RESTRICT out) {
    const Words w;
    u8 totals[quads];
    u8 longest = 0;
    for (size_t quad = 0; quad < quads; ++quad) {
        totals[quad] = static_cast<u8>(widths[quad] + widths[quads + quad] + widths[2 * quads + quad] +
                                       widths[3 * quads + quad]);
        longest = std::max(longest, totals[quad]);
    }
    u64 place = 0;
    if (longest <= bits_in_a_load) {
        for (size_t quad = 0; quad < quads; place += totals[quad++]) out[quad] = load_at(bits, place);
        for (size_t at = 0; at < node_size - quads; at += Lanes(w))
            StoreU(Shr(LoadU(w, out + at), widened(widths + at)), w, out + quads + at);
        return;
    }
    u8 most = 0;
    for (size_t at = 0; at < node_size; ++at) most = std::max(most, widths[at]);
    const auto take_all = [&](auto take) {
        for (size_t quad = 0; quad < quads; ++quad) {
            HWY_UNROLL(4)
            for (size_t part = 0; part < 4; ++part) {
                out[part * quads + quad] = take();
                place += widths[part * quads + quad];
            }
        }
    };
    if (most <= bits_in_a_load) return take_all([&] { return load_at(bits, place); });
    take_all([&] { return load_at(bits, place) | load_at(bits, place + 32) << 32; });
}

/// Sums `differences` along the curve. In bit-reversed order the first half has the even places and the
/// second the odd ones, so the sum is a few passes over whole vectors.
template <size_t size>
HWY_INLINE void sum_along_curve(const u64* HWY_RESTRICT differences, u64 first, u64* HWY_RESTRICT out) {
    if constexpr (size == 1) {
        out[0] = first;
    } else {
        u64 pairs[size / 2];
        for (size_t at = 0; at < size / 2; ++at) pairs[at] = differences[at] + differences[size / 2 + at];
        sum_along_curve<size / 2>(pairs, first, out);
        for (size_t at = 0; at < size / 2; ++at) out[size / 2 + at] = out[at] + differences[at];
    }
}

void join(const u8* symbols, size_t count, const std::byte* bits, const GroupCode& code, u64* values) {
    const Words w;
    const Octets b;
    u8 widths[node_size];
    u8 leading[node_size];
    for (size_t at = 0; at < node_size; at += Lanes(b)) {
        const auto extra = extra_bits(symbols + at);
        StoreU(Sub(LoadU(b, symbols + at), hn::ShiftLeft<2>(extra)), b, leading + at);
        StoreU(Add(extra, Set(b, code.scale)), b, widths + at);
    }
    std::fill(widths + count, widths + node_size, 0);
    u64 differences[node_size];
    spread_bits(widths, bits, differences);

    const bool is_centred = code.predictor == Predictor::centre;
    u64* out = is_centred ? values : differences;
    const WordVector one = Set(w, 1);
    const WordVector added = Set(w, is_centred ? code.base : code.step);
    const int shift = code.shift;
    for (size_t at = 0; at < node_size; at += Lanes(w)) {
        const WordVector width = widened(widths + at);
        const WordVector residual =
            Or(Shl(widened(leading + at), width), And(LoadU(w, differences + at), Sub(Shl(one, width), one)));
        const WordVector difference = Xor(hn::ShiftRight<1>(residual), Sub(Zero(w), And(residual, one)));
        StoreU(Add(ShiftLeftSame(difference, shift), added), w, out + at);
    }
    if (code.predictor == Predictor::curve) {
        sum_along_curve<node_size>(differences, code.base + differences[node_size - 1], values);
    } else if (code.predictor == Predictor::previous) {
        u64 value = code.base - code.step;
        for (size_t at = 0; at < node_size; ++at) values[at] = value += differences[at];
    }
}

bool count_steps(std::span<const double> values, double spacing, u64* steps) {
    // Added to 1.5 * 2^52, a small number is rounded to an integer, which is then in the low bits.
    constexpr double base = 0x1.8p52;
    constexpr u64 limit = u64{1} << 51;
    const double inverse = 1 / spacing;
    u64 faults = 0;
    for (size_t at = 0; at < values.size(); ++at) {
        const double sum = values[at] * inverse + base;
        const u64 whole = std::bit_cast<u64>(sum) - std::bit_cast<u64>(base);
        faults |= (std::bit_cast<u64>((sum - base) * spacing) ^ std::bit_cast<u64>(values[at])) |
                  (whole + limit) / (2 * limit);
        steps[at] = whole;
    }
    return faults == 0;
}

} // namespace
} // namespace h5bat::residuals::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace h5bat::residuals {

HWY_EXPORT(choose);
HWY_EXPORT(split);
HWY_EXPORT(size_of_bits);
HWY_EXPORT(join);
HWY_EXPORT(count_steps);

GroupCode choose(std::span<const u64> values, Predictor neighbour, const GroupCode& before) {
    return HWY_DYNAMIC_DISPATCH(choose)(values, neighbour, before);
}

size_t split(std::span<const u64> values, const GroupCode& code, u8* symbols, std::byte* bits) {
    return HWY_DYNAMIC_DISPATCH(split)(values, code, symbols, bits);
}

size_t size_of_bits(const u8* symbols, size_t count, unsigned scale) {
    return HWY_DYNAMIC_DISPATCH(size_of_bits)(symbols, count, scale);
}

void join(const u8* symbols, size_t count, const std::byte* bits, const GroupCode& code, u64* values) {
    HWY_DYNAMIC_DISPATCH(join)(symbols, count, bits, code, values);
}

bool count_steps(std::span<const double> values, double spacing, u64* steps) {
    return HWY_DYNAMIC_DISPATCH(count_steps)(values, spacing, steps);
}

} // namespace h5bat::residuals
#endif
