#include "layout/codec/block_codec.hpp"

#include "layout/base/bit_pack.hpp"
#include "layout/codec/coded_bytes.hpp"
#include "layout/codec/lattice.hpp"
#include "layout/tree/tiers.hpp"

#include <cmath>
#include <limits>

namespace h5bat {
namespace {

constexpr u8 raw_lane = 0xff;
constexpr size_t longest_varint = 10;
constexpr double largest_step_count = 0x1p51;

template <class T>
using BitsOf = std::conditional_t<sizeof(T) == 4, std::int32_t, i64>;

/// Differences wrap, so that the whole range of 64-bit integers needs no special case.
constexpr i64 minus(i64 a, i64 b) {
    return static_cast<i64>(static_cast<u64>(a) - static_cast<u64>(b));
}

/// One lane of one block as integers.
struct Integers {
    size_t count = 0;
    std::array<i64, node_size> values;
    std::array<bool, node_size> exceptional; ///< Kept exactly, outside the packed bits.

    std::pair<i64, unsigned> reference_and_width() const {
        i64 low = std::numeric_limits<i64>::max();
        i64 high = std::numeric_limits<i64>::min();
        for (size_t at = 0; at < count; ++at) {
            low = std::min(low, exceptional[at] ? low : values[at]);
            high = std::max(high, exceptional[at] ? high : values[at]);
        }
        if (low > high) return {0, 0};
        return {low, static_cast<unsigned>(std::bit_width(static_cast<u64>(minus(high, low))))};
    }

    /// Marks values far from the rest, if that saves more than it costs. Says whether it did.
    bool set_outliers_aside(unsigned width, size_t exception_bits) {
        const auto [a, b, c] = std::array{values[0], values[count / 2], values[count - 1]};
        const i64 centre = std::max(std::min(a, b), std::min(std::max(a, b), c));
        std::array<u8, node_size> needed;
        std::array<u8, 65> histogram{};
        for (size_t at = 0; at < count; ++at) {
            needed[at] =
                exceptional[at]
                    ? 0
                    : static_cast<u8>(std::bit_width(zigzag(static_cast<u64>(minus(values[at], centre)))));
            ++histogram[needed[at]];
        }
        size_t best_cost = width * count;
        unsigned best = 64;
        for (unsigned bits = 64, beyond = 0; bits-- > 0;) {
            beyond += histogram[bits + 1];
            const size_t cost = bits * count + beyond * exception_bits;
            if (cost < best_cost) std::tie(best_cost, best) = std::pair{cost, bits};
        }
        for (size_t at = 0; at < count; ++at) exceptional[at] = exceptional[at] || needed[at] > best;
        return best != 64;
    }
};

template <class T>
void to_integers(const Lane& lane, const std::byte* rows, size_t row_size, Integers& out) {
    const Component& component = lane.component;
    out.exceptional.fill(false);
    if constexpr (std::is_integral_v<T>) {
        for (size_t at = 0; at < out.count; ++at) {
            out.values[at] =
                static_cast<i64>(component.load<T>(rows + at * row_size)); // NOLINT(*-signed-char-misuse)
        }
    } else if (lane.exponent == Precision::exact) {
        for (size_t at = 0; at < out.count; ++at)
            out.values[at] = component.load<BitsOf<T>>(rows + at * row_size);
    } else {
        const double spacing = std::ldexp(1.0, lane.exponent);
        const double inverse = std::ldexp(1.0, -lane.exponent);
        for (size_t at = 0; at < out.count; ++at) {
            const double value = component.load<T>(rows + at * row_size);
            const double steps = value * inverse;
            out.values[at] = std::abs(steps) < largest_step_count ? static_cast<i64>(steps) : 0;
            const double back = static_cast<double>(out.values[at]) * spacing;
            out.exceptional[at] = std::bit_cast<u64>(back) != std::bit_cast<u64>(value);
        }
    }
}

template <class T>
std::byte* encode_lane(const Lane& lane, const std::byte* rows, size_t row_size, size_t count,
                       std::byte* out) {
    const auto put_exactly = [&](size_t at) {
        std::memcpy(out, rows + at * row_size + lane.component.offset, sizeof(T));
        out += sizeof(T);
    };
    Integers integers;
    integers.count = count;
    to_integers<T>(lane, rows, row_size, integers);
    std::pair<i64, unsigned> frame = integers.reference_and_width();
    if (frame.second > 1 && integers.set_outliers_aside(frame.second, 8 * (1 + sizeof(T)))) {
        frame = integers.reference_and_width();
    }
    const i64 reference = frame.first;
    const unsigned width = frame.second;
    const auto exceptions =
        static_cast<size_t>(std::count(integers.exceptional.begin(), integers.exceptional.end(), true));
    const size_t size = 1 + longest_varint + packed_size(count, width) + exceptions * (1 + sizeof(T));
    if (width > widest_packed || size >= count * sizeof(T)) {
        *out++ = std::byte{raw_lane};
        for (size_t at = 0; at < count; ++at) put_exactly(at);
        return out;
    }
    *out++ = static_cast<std::byte>(width);
    *out++ = static_cast<std::byte>(exceptions);
    u64 rest = zigzag(static_cast<u64>(reference));
    for (; rest >= 0x80; rest >>= 7) *out++ = static_cast<std::byte>(rest | 0x80);
    *out++ = static_cast<std::byte>(rest);
    pack(count, width, out, [&](size_t at) {
        return integers.exceptional[at] ? 0 : static_cast<u64>(minus(integers.values[at], reference));
    });
    out += packed_size(count, width);
    for (size_t at = 0; exceptions != 0 && at < count; ++at) {
        if (!integers.exceptional[at]) continue;
        *out++ = static_cast<std::byte>(at);
        put_exactly(at);
    }
    return out;
}

template <class T>
void from_integers(const Lane& lane, std::span<const u64> integers, std::byte* rows, size_t row_size) {
    const Component component = lane.component.unnamed();
    const auto store_all = [&](auto convert) {
        for (size_t at = 0; at < integers.size(); ++at) component.store(rows + at * row_size, convert(at));
    };
    if constexpr (std::is_integral_v<T>) {
        store_all([&](size_t at) { return static_cast<T>(integers[at]); });
    } else if (lane.exponent == Precision::exact) {
        store_all([&](size_t at) { return static_cast<BitsOf<T>>(integers[at]); });
    } else {
        std::array<double, node_size> values;
        lattice::steps_to_values(integers.data(), std::ldexp(1.0, lane.exponent), values.data());
        store_all([&](size_t at) { return static_cast<T>(values[at]); });
    }
}

template <class T>
void decode_lane(const Lane& lane, CodedBytes& in, size_t count, std::byte* rows, size_t row_size) {
    const auto take_exactly = [&](size_t at) {
        std::memcpy(rows + at * row_size + lane.component.offset, in.take(sizeof(T)).data(), sizeof(T));
    };
    const u8 width = in.byte();
    if (width == raw_lane) {
        for (size_t at = 0; at < count; ++at) take_exactly(at);
        return;
    }
    expect_stored(width <= widest_packed, "a coded block is too wide");
    const u8 exceptions = in.byte();
    const u64 reference = unzigzag(in.varint());
    // The kernels always do a whole node, so they work on a padded copy.
    std::array<std::byte, packed_size(node_size, widest_packed) + packing_slack> packed;
    const size_t size = packed_size(count, width);
    std::memcpy(packed.data(), in.take(size).data(), size);
    std::fill_n(packed.begin() + static_cast<i64>(size), packed_size(node_size, width) + packing_slack - size,
                std::byte{0});
    std::array<u64, node_size> integers;
    lattice::unpack_node(packed.data(), width, reference, integers.data());
    from_integers<T>(lane, std::span(integers).first(count), rows, row_size);
    for (u8 left = exceptions; left > 0; --left) {
        const u8 at = in.byte();
        expect_stored(at < count, "a coded block has an exception outside it");
        take_exactly(at);
    }
}

} // namespace

BlockCodec::BlockCodec(const ColumnSpec& spec, std::span<const Precision> precisions)
    : lanes_(lanes_of(spec, precisions)), row_size_(spec.row_size()) {
    expect_stored(row_size_ <= widest_row, "a column cannot be coded as it says it is");
}

size_t BlockCodec::bound(size_t rows) const {
    size_t lane_bytes = 0;
    for (const Lane& lane : lanes_) lane_bytes += lane.component.size();
    return rows * lane_bytes + ceil_div(rows, node_size) * (sizeof(u32) + lanes_.size()) + packing_slack;
}

size_t BlockCodec::encode(const std::byte* rows, size_t count, std::byte* out) const {
    const size_t blocks = ceil_div(count, node_size);
    std::byte* next = out + blocks * sizeof(u32);
    for (size_t block = 0; block < blocks; ++block) {
        const Run own = Treelet(count).own(static_cast<u32>(block));
        for (const Lane& lane : lanes_) {
            next = visit_scalar(lane.component.scalar, [&](auto zero) {
                return encode_lane<decltype(zero)>(lane, rows + own.first * row_size_, row_size_, own.count,
                                                   next);
            });
        }
        const auto end = static_cast<u32>(next - out);
        std::memcpy(out + block * sizeof end, &end, sizeof end);
    }
    return static_cast<size_t>(next - out);
}

void BlockCodec::decode(ByteView encoded, size_t count, size_t block, std::byte* rows) const {
    const size_t table_size = ceil_div(count, node_size) * sizeof(u32);
    expect_stored(table_size <= encoded.size(), "a coded treelet ends early");
    auto first = static_cast<u32>(table_size);
    u32 end = 0;
    if (block != 0) std::memcpy(&first, encoded.data() + (block - 1) * sizeof first, sizeof first);
    std::memcpy(&end, encoded.data() + block * sizeof end, sizeof end);
    expect_stored(first <= end && end <= encoded.size(), "a coded block lies outside its treelet");
    CodedBytes in(encoded.subspan(first, end - first));
    const Run own = Treelet(count).own(static_cast<u32>(block));
    for (const Lane& lane : lanes_) {
        visit_scalar(lane.component.scalar, [&](auto zero) {
            decode_lane<decltype(zero)>(lane, in, own.count, rows + own.first * row_size_, row_size_);
        });
    }
}

} // namespace h5bat
