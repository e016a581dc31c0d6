/// An input is a mode, a description of a column, and bytes. The bytes are either decoded as a predicted
/// piece, which may fail, or taken for values, which must keep their bound and then come back as they went
/// in.

#include "layout/base/random.hpp"
#include "layout/codec/predictive_codec.hpp"
#include "tests/fuzz/target.hpp"

#include <cmath>

namespace h5bat::fuzz {
namespace {

constexpr u64 scalars = static_cast<u64>(Scalar::float64) + 1;

struct Predicted {
    /// The bits of `flags` give the byte order, the padding, the hints and the kind of bound.
    Predicted(u64 scalar, u64 flags, u64 bound) {
        const Component component{"", static_cast<Scalar>(scalar % scalars), (flags & 1) != 0,
                                  flags >> 1 & 1};
        spec.shape = {0};
        spec.fill.resize(component.offset + component.size());
        spec.components = {component};
        hints = {(flags & 4) != 0 ? residuals::Predictor::previous : residuals::Predictor::curve,
                 (flags & 8) != 0 ? 0.1 : 0};
        if (bound == 0 || !component.is_float()) return;
        const double leading = 1 + static_cast<double>(flags >> 5) / 8;
        precision = (flags & 16) != 0
                        ? Precision::pointwise(std::ldexp(leading, -1 - static_cast<int>(bound % 60)))
                        : Precision::fitted(std::ldexp(leading, 8 * static_cast<int>(bound) - 1024),
                                            component.scalar, 100, {});
    }

    Bytes encode(ByteView rows) const {
        const Bytes coded =
            PredictiveEncoder(lanes_of(spec, {&precision, 1}), spec.row_size(), hints).encode(rows);
        return {coded.begin(), coded.end()}; // with no spare capacity to hide a read past the end
    }

    Bytes decode(ByteView coded, size_t count) const {
        PredictiveDecoder decoder(lanes_of(spec, {&precision, 1}), spec.row_size());
        Bytes rows(count * spec.row_size());
        for (size_t group = 0; group < ceil_div(count, node_size); ++group)
            decoder.decode(0, coded, count, group, &rows[group * node_size * spec.row_size()]);
        return rows;
    }

    void check(Bytes rows) const {
        const size_t count = rows.size() / spec.row_size();
        insist(decode(encode(rows), count) == rows, "values come back exactly");
        const Bytes written = rows;
        round_values(spec.components[0], precision, rows.data(), spec.row_size(), count);
        for (size_t row = 0; row < count; ++row) {
            const long double before = spec.values(0, written.data()).at(row);
            const long double after = spec.values(0, rows.data()).at(row);
            insist(std::isnan(before) || before == after ||
                       std::abs(before - after) <= precision.bound + precision.share * std::abs(before),
                   "rounding keeps its bound");
        }
        insist(decode(encode(rows), count) == rows, "rounded values come back exactly");
    }

    ColumnSpec spec;
    Precision precision;
    CodingHints hints;
};

/// Noise, a few values, a line, or tenths with nothing else in common.
Bytes seed_rows(const ColumnSpec& spec, u64 pattern, u64 count, Random& random) {
    Bytes rows(count * spec.row_size());
    for (u64 row = 0; row < count; ++row) {
        const std::array values{random.below(random.below(40) == 0 ? 1 << 30 : 20),
                                mix(random.below(5)) >> 40, 12 * row, random.below(3000)};
        visit_scalar(spec.components[0].scalar, [&]<class T>(T) {
            const auto value = static_cast<T>(values[pattern]);
            spec.components[0].store(&rows[row * spec.row_size()],
                                     pattern == 3 ? static_cast<T>(value / 10) : value);
        });
    }
    return rows;
}

} // namespace

std::vector<Bytes> seeds() {
    Random random(1);
    std::vector<Bytes> inputs;
    for (u64 number = 0; number < 4 * scalars; ++number) {
        const u64 pattern = number / scalars;
        const u64 flags = (random.next() & 0xf3) | (pattern == 2 ? 4 : 0) | (pattern == 3 ? 8 : 0);
        const u64 bound = pattern == 0 ? 127 : 0;
        const u64 count = number == 2 ? frame_size + 200 : 300;
        const Predicted column(number, flags, bound);
        Bytes rows = seed_rows(column.spec, pattern, count, random);
        inputs.push_back(prefixed({1, number, flags, bound, 0, 0}, rows));
        round_values(column.spec.components[0], column.precision, rows.data(), column.spec.row_size(), count);
        inputs.push_back(
            prefixed({0, number, flags, bound, (count - 1) % 256, (count - 1) / 256}, column.encode(rows)));
    }
    return inputs;
}

void exercise(ByteView input) {
    std::array<u8, 6> head{};
    for (u8& value : head) value = take_byte(input);
    const Predicted column(head[1], head[2], head[3]);
    if (head[0] % 2 == 0) {
        column.decode(input, 1 + head[4] + 256 * (head[5] % 40));
        return;
    }
    const size_t count = std::min<size_t>(input.size() / column.spec.row_size(), max_treelet_size);
    try {
        if (count != 0)
            column.check({input.begin(), input.begin() + static_cast<i64>(count * column.spec.row_size())});
    } catch (const Error& error) {
        std::fprintf(stderr, "%s\n", error.what());
        insist(false, "the codec accepts its own output");
    }
}

} // namespace h5bat::fuzz
