#include "layout/base/random.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/codec/predictive_codec.hpp"
#include "tests/engine/targets.hpp"

#include <cmath>
#include <limits>
#include <numeric>
#include <random>

using namespace h5bat;

namespace {

struct RoundTrip {
    Bytes rows;
    size_t coded_size;
};

RoundTrip packed(const ColumnSpec& spec, const Precision& precision, ByteView rows) {
    const size_t count = rows.size() / spec.row_size();
    const BlockCodec codec(spec, {&precision, 1});
    Bytes coded(codec.bound(count));
    coded.resize(codec.encode(rows.data(), count, coded.data()));
    Bytes back(rows.size());
    for (size_t block = ceil_div(count, node_size); block-- > 0;)
        codec.decode(coded, count, block, back.data());
    return {back, coded.size()};
}

Bytes decoded(const ColumnSpec& spec, const Precision& precision, ByteView coded, size_t count) {
    PredictiveDecoder decoder(lanes_of(spec, {&precision, 1}), spec.row_size());
    Bytes back(count * spec.row_size());
    for (size_t group = ceil_div(count, node_size); group-- > 0;)
        decoder.decode(0, coded, count, group, &back[group * node_size * spec.row_size()]);
    return back;
}

RoundTrip predicted(const ColumnSpec& spec, const Precision& precision, ByteView rows,
                    const CodingHints& hints = {}) {
    const Bytes coded =
        PredictiveEncoder(lanes_of(spec, {&precision, 1}), spec.row_size(), hints).encode(rows);
    return {decoded(spec, precision, coded, rows.size() / spec.row_size()), coded.size()};
}

ColumnSpec column_of(const Component& component) {
    return {"key", "v", {}, {0}, Bytes(component.size()), {component}, {}};
}

bool same_bytes(ByteView a, ByteView b) {
    return a.size() == b.size() && std::memcmp(a.data(), b.data(), a.size()) == 0;
}

/// Values around one magnitude, with anything at all mixed in.
template <class Float>
std::vector<Float> values_near(int exponent, Random& random) {
    using Limits = std::numeric_limits<Float>;
    const Float special[] = {Limits::quiet_NaN(),
                             Limits::infinity(),
                             -Limits::infinity(),
                             Limits::max(),
                             Limits::lowest(),
                             Limits::denorm_min(),
                             -0.0F,
                             0,
                             Limits::signaling_NaN()};
    std::vector<Float> values(1 + random.below(300));
    const u64 rarity = random.below(2) == 0 ? 60 : 6000;
    for (Float& value : values) {
        const auto fraction = static_cast<Float>(static_cast<double>(random.next() >> 11) * 0x1p-52 - 1);
        const u64 kind = random.below(rarity);
        value = kind < std::size(special)
                    ? special[kind]
                    : std::ldexp(fraction, kind == 10 ? static_cast<int>(random.below(200)) - 100 : exponent);
    }
    return values;
}

/// The values that would be furthest from their multiples: those halfway, and the floats beside them.
template <class Float>
void add_ties(const Precision& precision, std::vector<Float>& values) {
    const double spacing = std::ldexp(precision.multiplier, precision.exponent);
    for (size_t at = 0; precision.has_lattice() && at + 2 < values.size() / 2; at += 3) {
        const double tie = (std::floor(values[at] / spacing) + 0.5) * spacing;
        if (!(std::abs(tie) < std::numeric_limits<Float>::max())) continue;
        values[at] = static_cast<Float>(tie);
        values[at + 1] = std::nextafter(values[at], Float{INFINITY});
        values[at + 2] = std::nextafter(values[at], Float{-INFINITY});
    }
}

template <class Float>
bool keeps_bound(Float written, Float read, double bound, double share) {
    if (!std::isfinite(written) || (share != 0 && written == 0))
        return same_bytes(std::as_bytes(std::span(&written, 1)), std::as_bytes(std::span(&read, 1)));
    const long double error = std::abs(static_cast<long double>(read) - written);
    return error <= (share != 0 ? share * std::abs(static_cast<long double>(written)) : bound);
}

/// At every magnitude, with bounds from far above the values to far below their last digit.
template <class Float>
void check_bounds_hold(Scalar scalar, Random& random) {
    using Limits = std::numeric_limits<Float>;
    const Component component{{}, scalar, false, 0};
    size_t broken = 0;
    size_t moved = 0;
    size_t fitted = 0;
    for (int exponent = Limits::min_exponent - Limits::digits; exponent <= Limits::max_exponent; ++exponent) {
        std::vector<Float> written = values_near<Float>(exponent, random);
        const double leading = 1 + static_cast<double>(random.below(64)) / 64;
        const int below = static_cast<int>(random.below(Limits::digits + 12));
        const double bound = std::min(std::ldexp(leading, exponent + 4 - below), 1e308);
        const u64 kind = random.below(4);
        const double share = kind == 0 ? std::ldexp(leading, -1 - below) : 0;
        // Some values are larger than it was fitted for, as they can be in a commit that is tried again.
        const Precision older =
            kind == 3 ? Precision{1, 0, static_cast<u8>(2 * random.below(32) + 1)} : Precision{};
        const Precision precision = kind == 0 ? Precision::pointwise(share)
                                    : kind == 1
                                        ? Precision::within(bound)
                                        : Precision::fitted(bound, scalar, std::ldexp(0.9, exponent), older);
        fitted += precision.multiplier != 1 ? 1 : 0;
        add_ties(precision, written);
        std::vector<Float> rounded = written;
        const std::span<std::byte> bytes = std::as_writable_bytes(std::span(rounded));
        round_values(component, precision, bytes.data(), sizeof(Float), rounded.size());
        const Bytes stored = predicted(column_of(component), precision, bytes).rows;
        REQUIRE(same_bytes(stored, bytes));
        REQUIRE(same_bytes(packed(column_of(component), precision, bytes).rows, bytes));
        for (size_t at = 0; at < written.size(); ++at) {
            broken += keeps_bound(written[at], rounded[at], bound, share) ? 0 : 1;
            moved += rounded[at] < written[at] ? 1 : 0;
        }
        round_values(component, precision, bytes.data(), sizeof(Float), rounded.size());
        REQUIRE(same_bytes(stored, bytes)); // rounding again changes nothing
    }
    CHECK(broken == 0);
    CHECK((moved > 1000 && fitted > 20));
}

/// Each whole node of `values`, which follow the curve, as a node lists them.
template <class T>
std::vector<T> in_slot_order(const std::vector<T>& values) {
    std::vector<T> slots = values;
    for (size_t at = 0; at < values.size() / node_size * node_size; ++at)
        slots[at - at % node_size + bit_reversed(at % node_size, 7)] = values[at];
    return slots;
}

/// Of any width: noise, a walk, a line or a few values, perhaps with common low bits and with strays.
std::vector<u64> patterned_integers(size_t count, Random& random) {
    const u64 pattern = random.below(4);
    const u64 narrowing = random.below(64);
    const u64 shift = random.below(3) == 0 ? random.below(64) : 0;
    const u64 rarity = 1 + random.below(500);
    const std::array few{random.next(), random.next(), random.next(), random.next(), random.next()};
    std::vector<u64> values(count);
    u64 walk = 0;
    for (size_t at = 0; at < count; ++at) {
        const u64 noise = (random.next() >> narrowing) - (u64{1} << (63 - narrowing));
        const std::array choices{noise, walk += noise, at * (few[1] >> narrowing),
                                 few[random.below(few.size())]};
        values[at] =
            rarity < 100 && random.below(rarity) == 0 ? random.next() : few[0] + (choices[pattern] << shift);
    }
    return random.below(2) == 0 ? in_slot_order(values) : values;
}

template <class T>
double bits_each(const std::vector<T>& values, Scalar scalar, const Precision& precision = {},
                 const CodingHints& hints = {}) {
    std::vector<T> rounded = values;
    const std::span<std::byte> bytes = std::as_writable_bytes(std::span(rounded));
    round_values({{}, scalar}, precision, bytes.data(), sizeof(T), values.size());
    const RoundTrip trip = predicted(column_of({{}, scalar}), precision, bytes, hints);
    REQUIRE(same_bytes(trip.rows, bytes));
    return 8.0 * static_cast<double>(trip.coded_size) / static_cast<double>(values.size());
}

template <class Draw>
auto drawn(Draw draw) {
    std::vector<decltype(draw())> values(16384);
    std::ranges::generate(values, draw);
    return values;
}

} // namespace

TEST_CASE("No value is ever outside its bound, from denormals to the largest") {
    Random random(1);
    test::for_each_target([&] {
        check_bounds_hold<float>(Scalar::float32, random);
        check_bounds_hold<double>(Scalar::float64, random);
    });
}

TEST_CASE("Any bytes come back exactly, in every type and byte order, with padding between") {
    Random random(3);
    test::for_each_target([&] {
        for (int trial = 0; trial < 200; ++trial) {
            const Component component{{}, static_cast<Scalar>(trial % 10), trial % 20 >= 10, random.below(4)};
            ColumnSpec spec = column_of(component);
            spec.fill.resize(component.offset + component.size() + random.below(3));
            Bytes rows((1 + random.below(300)) * spec.row_size());
            const u64 rarity = 1 + random.below(40);
            for (std::byte& byte : rows)
                byte = static_cast<std::byte>(random.below(rarity) == 0 ? random.next() : trial);
            const Precision precision =
                component.is_float() && trial % 3 == 0 ? Precision::within(1e-3) : Precision{};
            REQUIRE(same_bytes(packed(spec, precision, rows).rows, rows));
            REQUIRE(same_bytes(predicted(spec, precision, rows, {.spacing = trial % 2 * 0.01}).rows, rows));
        }
    });
}

TEST_CASE("Every instruction set writes the same bytes for any pattern, and reads any group of them alone") {
    Random random(5);
    for (int trial = 0; trial < 150; ++trial) {
        CAPTURE(trial);
        const std::vector<u64> values =
            patterned_integers(1 + random.below(trial % 10 == 0 ? 3 * frame_size : 600), random);
        const ByteView rows = std::as_bytes(std::span(values));
        const ColumnSpec spec = column_of({{}, trial % 3 == 0 ? Scalar::float64 : Scalar::int64});
        const std::vector<Lane> lanes = lanes_of(spec, std::array{Precision{}});
        const CodingHints hints{trial % 2 == 0 ? residuals::Predictor::curve
                                               : residuals::Predictor::previous};
        const Bytes coded = PredictiveEncoder(lanes, sizeof(u64), hints).encode(rows);
        REQUIRE(coded.size() <= rows.size() + 5 * ceil_div(values.size(), frame_size));
        test::for_each_target([&] {
            REQUIRE(same_bytes(PredictiveEncoder(lanes, sizeof(u64), hints).encode(rows), coded));
            REQUIRE(same_bytes(decoded(spec, {}, coded, values.size()), rows));
        });
        const Run own =
            Treelet(values.size()).own(static_cast<u32>(random.below(Treelet(values.size()).nodes())));
        Bytes alone(own.count * sizeof(u64));
        PredictiveDecoder(lanes, sizeof(u64))
            .decode(0, coded, values.size(), own.first / node_size, alone.data());
        REQUIRE(same_bytes(alone, rows.subspan(own.first * sizeof(u64), alone.size())));
    }
}

TEST_CASE("Packed values take as few bits as their spread and the bound allow, outliers apart") {
    Random random(4);
    std::vector<double> values(12800);
    for (double& value : values) value = 1e6 + static_cast<double>(random.below(32));
    const auto bits = [&] {
        const size_t size =
            packed(column_of({}), Precision::within(0.5), std::as_bytes(std::span(values))).coded_size;
        return 8.0 * static_cast<double>(size) / 12800;
    };
    CHECK(bits() < 5.7);
    for (size_t at = 5; at < values.size(); at += node_size) values[at] = -1e13;
    CHECK(bits() < 6.3);
    for (double& value : values) value = std::bit_cast<double>(random.next());
    CHECK(bits() < 64.4);
}

TEST_CASE("Predicted values take only a fraction of a bit more than their entropy") {
    std::mt19937_64 random(1); // NOLINT(cert-msc51-cpp)
    std::normal_distribution<double> normal;
    const double of_normal = 0.5 * std::log2(2 * M_PI * M_E); // at a spacing of 1
    const std::vector<double> noise = drawn([&] { return normal(random); });
    std::vector<double> walk(noise.size());
    std::partial_sum(noise.begin(), noise.end(), walk.begin());
    for (const double bound : {1e-2, 1.9e-3, 1e-7}) {
        CAPTURE(bound);
        const Precision precision = Precision::fitted(bound, Scalar::float64, 1000, {});
        const double entropy = of_normal - std::log2(2 * bound);
        CHECK(bits_each(noise, Scalar::float64, precision) < entropy + 0.5);
        CHECK(bits_each(in_slot_order(walk), Scalar::float64, precision) < entropy + 0.5);
        CHECK(bits_each(walk, Scalar::float64, precision, {residuals::Predictor::previous}) < entropy + 0.6);
    }
    // Three masses, and then a quantity that few particles have.
    CHECK(bits_each(drawn([&] { return std::array{9.1e-31, 1.7e-27, 6.6e-27}[random() % 3]; }),
                    Scalar::float64) < std::log2(3) + 0.8);
    CHECK(bits_each(drawn([&] { return random() % 50 == 0 ? 2 + normal(random) : 0; }), Scalar::float64) < 2);
    // Floats that were widened, and integers on a line.
    CHECK(bits_each(drawn([&] { return double{static_cast<float>(normal(random))}; }), Scalar::float64) <
          27.2);
    CHECK(bits_each(drawn([next = u64{0}]() mutable { return next += 1'000'003; }), Scalar::uint64, {},
                    {residuals::Predictor::previous}) < 0.7);
    // Twelve decades to a part in a thousand: 40 binades, of 512 values each.
    const std::vector<float> densities = drawn(
        [&] { return static_cast<float>(std::pow(10, 12 * std::generate_canonical<double, 53>(random))); });
    CHECK(bits_each(densities, Scalar::float32, Precision::pointwise(1e-3)) < std::log2(40 * 512) + 0.7);
}

TEST_CASE(
    "A trend leaves little of ids that are sorted or nearly so, and there is none in ids that are not") {
    constexpr u64 count = 100'000;
    Random random(6);
    const auto bits_left = [&](const std::vector<u64>& ids) {
        const std::optional<FittedTrend> fit = fit_trend(count, [&](u64 rank) { return ids.at(rank); });
        if (!fit) return 64.0;
        std::vector<u32> ranks(count);
        std::iota(ranks.begin(), ranks.end(), 0);
        std::shuffle(ranks.begin(), ranks.end(), std::mt19937(1)); // NOLINT(cert-msc51-cpp)
        std::vector<u64> values;
        values.reserve(count);
        for (const u32 rank : ranks) values.push_back(ids[rank]);
        const std::vector<u64> stored = values;
        const Component component{{}, Scalar::uint64};
        auto* rows = reinterpret_cast<std::byte*>(values.data());
        fit->trend().subtract(component, ranks, rows, sizeof(u64));
        const double bits =
            bits_each(values, Scalar::uint64) + 8.0 * static_cast<double>(fit->knots.size()) / count;
        fit->trend().add(component, ranks, rows, sizeof(u64));
        REQUIRE((values == stored));
        return bits;
    };
    std::vector<u64> ids(count);
    std::ranges::generate(ids, [next = UINT64_MAX]() mutable { return next -= 7; });
    CHECK(bits_left(ids) < 0.1);
    for (size_t at = 0; at < count; at += 100) ids[at + 50] = random.below(count); // strays
    CHECK(bits_left(ids) < 1.5);
    std::ranges::generate(ids, [&, next = u64{0}]() mutable { return next += 1 + random.below(2); });
    CHECK(bits_left(ids) < 4.5);
    for (size_t at = 0; at + 8 < count; ++at) std::swap(ids[at], ids[at + random.below(8)]);
    CHECK(bits_left(ids) < 7.5);
    std::shuffle(ids.begin(), ids.end(), std::mt19937(2)); // NOLINT(cert-msc51-cpp)
    CHECK(bits_left(ids) == 64);
}
