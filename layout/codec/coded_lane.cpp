#include "layout/codec/coded_lane.hpp"

#include "layout/base/error.hpp"
#include "layout/codec/lattice.hpp"

#include <climits>
#include <cmath>

namespace h5bat {
namespace {

using Form = CodedLane::Form;

template <class Bits>
constexpr unsigned sign_place = 8 * sizeof(Bits) - 1;

/// The float of that size. Smaller lanes are never floats.
template <class Bits>
using FloatOf = std::conditional_t<sizeof(Bits) == sizeof(float), float, double>;

template <class Bits>
constexpr bool can_be_float = sizeof(Bits) >= sizeof(float);

/// Calls `visit` with a zero of the unsigned integer that is as large as the lane's values.
template <class Visit>
void visit_bits(const Lane& lane, const Visit& visit) {
    const size_t size = lane.component.size();
    size == 8 ? visit(u64{}) : size == 4 ? visit(u32{}) : size == 2 ? visit(u16{}) : visit(u8{});
}

/// Every integer is taken as signed, so that small differences from a trend stay small.
template <class Bits>
u64 sign_extended(Bits bits) {
    return static_cast<u64>(i64{static_cast<std::make_signed_t<Bits>>(bits)}); // NOLINT(*-signed-char-misuse)
}

/// Both the spacing and its inverse are normal doubles.
bool is_lattice(i64 exponent) {
    return exponent > -1023 && exponent < 1023;
}

template <class Bits>
Bits bits_near(double origin, double spacing, u64 steps) {
    return std::bit_cast<Bits>(
        static_cast<FloatOf<Bits>>(origin + static_cast<double>(static_cast<i64>(steps)) * spacing));
}

template <class Bits>
class LaneWriter {
public:
    LaneWriter(const Lane& lane, ByteView rows, size_t row_size, const CodingHints& hints,
               SymbolEncoder& encoder)
        : lane_(lane), values_{&lane.component, rows.data(), row_size}, count_(rows.size() / row_size),
          hints_(hints), encoder_(encoder) {}

    void write(Bytes& out) {
        const size_t start = out.size();
        const auto keep_if_smaller = [&](const Bytes& other) {
            if (other.size() >= out.size() - start) return;
            out.resize(start);
            put_bytes(out, other);
        };
        if (!lane_.component.is_float()) {
            load_bits(integers_.data(), sign_extended<Bits>);
            put_list(Form::integers, out);
        } else if constexpr (can_be_float<Bits>) {
            const bool is_rounded =
                lane_.exponent != Precision::exact && put_steps(lane_.exponent, lane_.multiplier, out);
            if (!is_rounded && !put_steps(natural_lattice(), 1, out)) put_magnitudes(out);
            if (hints_.spacing != 0) keep_if_smaller(as_decimals());
        }
        if (out.size() - start > count_ * sizeof(Bits)) keep_if_smaller(as_raw());
    }

private:
    template <class Convert>
    void load_bits(u64* out, Convert convert) const {
        const Component component = lane_.component.unnamed();
        const std::byte* rows = values_.rows;
        const size_t count = count_;
        if (values_.row_size == sizeof(Bits) && !component.big_endian) {
            for (size_t at = 0; at < count; ++at)
                out[at] = convert(Component{}.load<Bits>(rows + at * sizeof(Bits)));
            return;
        }
        for (size_t at = 0, stride = values_.row_size; at < count; ++at)
            out[at] = convert(component.load<Bits>(rows + at * stride));
    }

    void put_list(Form form, Bytes& out, ByteView parameters = {}) {
        out.push_back(static_cast<std::byte>(form));
        put_bytes(out, parameters);
        write_list(std::span(integers_).first(count_), hints_.neighbour, encoder_, out);
    }

    /// A difference of larger numbers is a multiple of their last place, however small it is. This is that
    /// power of two, if a sample shows that counting in it takes fewer bits than the values' own digits.
    std::optional<int> natural_lattice() const {
        constexpr size_t most_samples = 64;
        int lowest = INT_MAX;
        int longest = 0;
        int leading = 0;
        int samples = 0;
        for (size_t at = 0; at < count_; at += ceil_div(count_, most_samples)) {
            const auto bits = std::bit_cast<u64>(values_.at(at));
            if (bits << 1 == 0) continue;
            const int first = static_cast<int>(bits << 1 >> 53) - 1023;
            const int digits = 52 - std::countr_zero(bits | u64{1} << 52);
            lowest = std::min(lowest, first - digits);
            longest = std::max(longest, digits);
            leading += first;
            ++samples;
        }
        const bool pays = samples != 0 && is_lattice(lowest) && leading < (lowest + longest) * samples;
        return pays ? std::optional(lowest) : std::nullopt;
    }

    bool put_steps(std::optional<int> exponent, u8 multiplier, Bytes& out) {
        std::array<double, frame_size> scratch;
        if (!exponent || !residuals::count_steps({values_.widened(0, count_, scratch.data()), count_},
                                                 std::ldexp(multiplier, *exponent), integers_.data()))
            return false;
        Bytes parameters{static_cast<std::byte>(multiplier)};
        put_varint(parameters, zigzag(static_cast<u64>(i64{*exponent})));
        put_list(Form::integers, out, parameters);
        return true;
    }

    /// How many trailing zeros all the magnitudes have, or all but a stray or two.
    static int usual_zeros(std::span<const u64> values) {
        constexpr u64 sign = u64{1} << sign_place<Bits>;
        constexpr size_t most_samples = 64;
        std::array<int, 2> fewest{INT_MAX, INT_MAX};
        size_t samples = 0;
        for (size_t at = 0; at < values.size(); at += ceil_div(values.size(), most_samples)) {
            if ((values[at] & ~sign) == 0) continue;
            const int zeros = std::countr_zero(values[at]);
            fewest = {std::min(fewest[0], zeros), std::min(fewest[1], std::max(fewest[0], zeros))};
            ++samples;
        }
        if (2 * samples > most_samples) return fewest[1];
        u64 any = sign;
        for (const u64 bits : values) any |= bits;
        return std::countr_zero(any);
    }

    void put_magnitudes(Bytes& out) {
        constexpr u64 sign = u64{1} << sign_place<Bits>;
        load_bits(integers_.data(), [](Bits bits) { return u64{bits}; });
        const std::span<u64> all = std::span(integers_).first(count_);
        const int zeros = usual_zeros(all);
        const u64 low = (u64{1} << zeros) - 1;
        for (u64& bits : all) {
            bits = (bits & low) << 1 << (sign_place<Bits> - zeros) | (bits & ~sign) >> zeros << 1 |
                   bits >> sign_place<Bits>;
        }
        put_list(Form::magnitudes, out, std::array{static_cast<std::byte>(zeros)});
    }

    Bytes as_decimals() {
        const double first = values_.at(0);
        const std::array<double, 2> line{std::isfinite(first) ? first : 0, hints_.spacing};
        const auto [origin, spacing] = line;
        std::vector<u64> corrections(count_);
        load_bits(corrections.data(), [](Bits bits) { return u64{bits}; });
        for (size_t at = 0; at < count_; ++at) {
            const double steps = (values_.at(at) - origin) / spacing;
            integers_[at] = std::abs(steps) < 0x1p53 ? static_cast<u64>(std::llrint(steps)) : 0;
            corrections[at] = sign_extended(
                static_cast<Bits>(corrections[at] - bits_near<Bits>(origin, spacing, integers_[at])));
        }
        Bytes out;
        put_list(Form::decimals, out, std::as_bytes(std::span(line)));
        write_list(corrections, hints_.neighbour, encoder_, out);
        return out;
    }

    Bytes as_raw() const {
        Bytes out{static_cast<std::byte>(Form::raw)};
        for (size_t at = 0; at < count_; ++at)
            put_bytes(out, {values_.rows + at * values_.row_size + lane_.component.offset, sizeof(Bits)});
        return out;
    }

    const Lane& lane_;
    ComponentValues values_;
    size_t count_;
    const CodingHints& hints_;
    SymbolEncoder& encoder_;
    std::array<u64, frame_size> integers_;
};

} // namespace

std::vector<Lane> lanes_of(const ColumnSpec& spec, std::span<const Precision> precisions) {
    expect_stored(precisions.size() == spec.components.size(), "a column cannot be coded as it says it is");
    std::vector<Lane> lanes;
    std::vector<bool> covered(spec.row_size(), false);
    for (size_t index = 0; index < precisions.size(); ++index) {
        const Component& component = spec.components[index];
        const Precision& precision = precisions[index];
        expect_stored(!precision.has_lattice() || (precision.exponent > -1023 && precision.exponent < 1023),
                      "a lattice is out of range");
        if (!component.has_bits()) continue;
        lanes.push_back({component.is_narrow() ? component.as_bits() : component.unnamed(),
                         precision.exponent, precision.multiplier});
        std::fill_n(covered.begin() + static_cast<i64>(component.offset), component.stored_size(), true);
    }
    // Strings, padding and unusual numbers go byte by byte.
    for (size_t offset = 0; offset < covered.size(); ++offset) {
        if (!covered[offset]) lanes.push_back({{{}, Scalar::uint8, false, offset}});
    }
    return lanes;
}

void write_lane(const Lane& lane, ByteView rows, size_t row_size, const CodingHints& hints,
                SymbolEncoder& encoder, Bytes& out) {
    visit_bits(lane,
               [&]<class Bits>(Bits) { LaneWriter<Bits>(lane, rows, row_size, hints, encoder).write(out); });
}

void CodedLane::open(const Lane& lane, CodedBytes& in, ByteView coded, size_t count, SymbolDecoder& decoder) {
    count_ = count;
    form_ = static_cast<Form>(in.byte());
    const bool is_float = lane.component.is_float();
    expect_stored(form_ <= (is_float ? Form::decimals : Form::integers),
                  "a coded lane has an impossible form");
    if (form_ == Form::raw) {
        from_end_ = in.left();
        in.take(count * lane.component.size());
        return;
    }
    if (form_ == Form::integers && is_float) {
        const u8 multiplier = in.byte();
        const auto exponent = static_cast<i64>(unzigzag(in.varint()));
        expect_stored(is_lattice(exponent), "a lattice is out of range");
        spacing_ = std::ldexp(multiplier, static_cast<int>(exponent));
    } else if (form_ == Form::magnitudes) {
        zeros_ = in.byte();
        expect_stored(zeros_ < 8 * lane.component.size(), "a coded lane has too many zeros");
    } else if (form_ == Form::decimals) {
        origin_ = in.real();
        spacing_ = in.real();
    }
    integers_.open(in, coded, count, decoder);
    if (form_ == Form::decimals) corrections_.open(in, coded, count, decoder);
}

/// Fills a whole group.
template <class Bits>
void CodedLane::read_bits(const Lane& lane, ByteView coded, size_t group, Bits* out) const {
    std::array<u64, node_size> integers;
    integers_.read(coded, group, integers.data());
    if (!lane.component.is_float()) {
        for (size_t at = 0; at < node_size; ++at) out[at] = static_cast<Bits>(integers[at]);
    } else if constexpr (can_be_float<Bits>) {
        if (form_ == Form::integers) {
            std::array<FloatOf<Bits>, node_size> values;
            lattice::steps_to_values(integers.data(), spacing_, values.data());
            std::memcpy(out, values.data(), sizeof values);
        } else if (form_ == Form::magnitudes) {
            const unsigned zeros = zeros_;
            for (size_t at = 0; at < node_size; ++at) {
                const auto both = static_cast<Bits>(integers[at]);
                const Bits low = both >> 1 >> (sign_place<Bits> - zeros);
                out[at] = both << sign_place<Bits> | static_cast<Bits>(both >> 1 << zeros << 1) >> 1 | low;
            }
        } else {
            std::array<u64, node_size> corrections;
            corrections_.read(coded, group, corrections.data());
            for (size_t at = 0; at < node_size; ++at)
                out[at] =
                    static_cast<Bits>(bits_near<Bits>(origin_, spacing_, integers[at]) + corrections[at]);
        }
    }
}

void CodedLane::read(const Lane& lane, ByteView coded, size_t group, std::byte* rows, size_t row_size) const {
    const size_t first = group * node_size;
    const size_t count = std::min<size_t>(node_size, count_ - first);
    std::byte* out = rows + lane.component.offset;
    visit_bits(lane, [&]<class Bits>(Bits) {
        std::array<Bits, node_size> bits;
        if (form_ == Form::raw) {
            std::memcpy(bits.data(), coded.last(from_end_).data() + first * sizeof(Bits),
                        count * sizeof(Bits));
        } else {
            read_bits(lane, coded, group, bits.data());
            for (size_t at = 0; lane.component.big_endian && at < count; ++at)
                std::ranges::reverse(std::as_writable_bytes(std::span(&bits[at], 1)));
        }
        if (row_size == sizeof(Bits)) {
            std::memcpy(out, bits.data(), count * sizeof(Bits));
            return;
        }
        std::byte* next = out;
        for (const Bits value : std::span(bits).first(count))
            std::memcpy(std::exchange(next, next + row_size), &value, sizeof value);
    });
}

} // namespace h5bat
