#include "layout/base/random.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/tree/treelet.hpp"
#include "tests/unit/targets.hpp"

#include <cmath>

using namespace h5bat;

namespace {

struct RoundTrip {
    Bytes rows;
    size_t coded_size;
};

RoundTrip round_trip(const ColumnSpec& spec, const std::vector<Precision>& precisions, ByteView rows) {
    const size_t count = rows.size() / spec.row_size();
    const BlockCodec codec(spec, precisions);
    Bytes coded(codec.bound(count));
    coded.resize(codec.encode(rows.data(), count, coded.data()));
    Bytes back(rows.size());
    for (size_t block = ceil_div(count, node_size); block-- > 0;)
        codec.decode(coded, count, block, back.data());
    return {back, coded.size()};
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
                             -0.0F};
    std::vector<Float> values(1 + random.below(400));
    for (Float& value : values) {
        const auto fraction = static_cast<Float>(static_cast<double>(random.next() >> 11) * 0x1p-52 - 1);
        const u64 kind = random.below(60);
        value = kind < std::size(special)
                    ? special[kind]
                    : std::ldexp(fraction, kind == 10 ? static_cast<int>(random.below(200)) - 100 : exponent);
    }
    return values;
}

template <class Float>
void check_bound_holds(Scalar scalar) {
    using Limits = std::numeric_limits<Float>;
    const Component component{{}, scalar, false, 0};
    Random random(sizeof(Float));
    size_t broken = 0;
    for (int exponent = Limits::min_exponent - Limits::digits; exponent <= Limits::max_exponent; ++exponent) {
        const std::vector<Float> written = values_near<Float>(exponent, random);
        const double bound = std::min(std::ldexp(1 + static_cast<double>(random.below(100)) / 100,
                                                 exponent + 4 - static_cast<int>(random.below(70))),
                                      1e308);
        const Precision precision = Precision::within(bound);
        std::vector<Float> rounded = written;
        round_values(component, precision, reinterpret_cast<std::byte*>(rounded.data()), sizeof(Float),
                     rounded.size());
        const Bytes stored =
            round_trip(column_of(component), {precision}, std::as_bytes(std::span(rounded))).rows;
        REQUIRE(same_bytes(stored, std::as_bytes(std::span(rounded))));
        for (size_t at = 0; at < written.size(); ++at) {
            const bool holds = std::isfinite(written[at])
                                   ? std::abs(static_cast<long double>(rounded[at]) - written[at]) <= bound
                                   : same_bytes(std::as_bytes(std::span(&rounded[at], 1)),
                                                std::as_bytes(std::span(&written[at], 1)));
            broken += holds ? 0 : 1;
        }
        round_values(component, precision, reinterpret_cast<std::byte*>(rounded.data()), sizeof(Float),
                     rounded.size());
        REQUIRE(same_bytes(stored, std::as_bytes(std::span(rounded)))); // rounding again changes nothing
    }
    CHECK(broken == 0);
}

} // namespace

TEST_CASE("No value is ever outside its bound, from denormals to the largest") {
    test::for_each_target([] {
        check_bound_holds<float>(Scalar::float32);
        check_bound_holds<double>(Scalar::float64);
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
            REQUIRE(same_bytes(round_trip(spec, {precision}, rows).rows, rows));
        }
    });
}

TEST_CASE("Values take as few bits as their spread and the bound allow, outliers apart") {
    const Component component{};
    const Precision precision = Precision::within(0.5);
    Random random(4);
    std::vector<double> values(12800);
    for (double& value : values) value = 1e6 + static_cast<double>(random.below(32));
    const auto bits_each = [&] {
        return 8.0 *
               static_cast<double>(
                   round_trip(column_of(component), {precision}, std::as_bytes(std::span(values)))
                       .coded_size) /
               12800;
    };
    CHECK(bits_each() < 5.7);
    for (size_t at = 5; at < values.size(); at += node_size) values[at] = -1e13;
    CHECK(bits_each() < 6.3);
    for (double& value : values) value = std::bit_cast<double>(random.next());
    CHECK(bits_each() < 64.4);
}
