/// An input is a mode, a description of a column, and bytes. The bytes are either decoded, which may fail,
/// or taken for values, which must then come back from the codec as they went in.

#include "layout/base/random.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/tree/tiers.hpp"
#include "tests/fuzz/target.hpp"

#include <cmath>

namespace h5bat::fuzz {
namespace {

enum Mode : u8 { decode_blocks, encode_blocks, undo_pipeline, apply_pipeline, modes };

constexpr u64 scalars = static_cast<u64>(Scalar::float64) + 1;
constexpr u64 rows_per_unit = 3; ///< So that one byte can ask for several blocks.

struct Column {
    /// The low bits of `flags` give the byte order and the padding, and the high ones three filters.
    Column(u64 scalar, u64 flags, u64 bound) {
        const Component component{"", static_cast<Scalar>(scalar % scalars), (flags & 1) != 0,
                                  flags >> 1 & 1};
        spec.shape = {0};
        spec.fill.resize(component.offset + component.size());
        spec.components = {component};
        if (bound != 0 && component.is_float())
            precision = Precision::within(std::ldexp(1.5, 8 * static_cast<int>(bound) - 1024));
        for (flags >>= 2; flags != 0; flags >>= 2) {
            if ((flags & 3) != 0) filters.push_back({static_cast<int>(flags & 3), 0, {1}});
        }
    }

    BlockCodec codec() const { return {spec, std::span(&precision, 1)}; }

    Bytes encode(ByteView rows) const {
        const size_t count = rows.size() / spec.row_size();
        Bytes encoded(codec().bound(count));
        encoded.resize(codec().encode(rows.data(), count, encoded.data()));
        return {encoded.begin(), encoded.end()}; // with no spare capacity to hide a read past the end
    }

    Bytes decode(ByteView encoded, size_t count) const {
        Bytes rows(count * spec.row_size());
        for (u32 block = 0; block < Treelet(count).nodes(); ++block)
            codec().decode(encoded, count, block, rows.data());
        return rows;
    }

    Bytes unfilter(ByteView stored, size_t size) const {
        Bytes chunk(size);
        undo_filters(filters, spec.cell_size(), stored, chunk);
        return chunk;
    }

    ColumnSpec spec;
    Precision precision;
    std::vector<Filter> filters;
};

void check_rounding(const Column& column, const Bytes& rows, size_t count) {
    Bytes rounded = rows;
    round_values(column.spec.components[0], column.precision, rounded.data(), column.spec.row_size(), count);
    for (size_t row = 0; row < count; ++row) {
        const double before = column.spec.values(0, rows.data()).at(row);
        const double after = column.spec.values(0, rounded.data()).at(row);
        insist(std::isnan(before) || before == after || std::abs(before - after) <= column.precision.bound,
               "rounding keeps its bound");
    }
    insist(column.decode(column.encode(rounded), count) == rounded, "rounded values come back exactly");
}

void check_round_trip(const Column& column, int mode, ByteView input) {
    const size_t count = std::min<size_t>(input.size() / column.spec.row_size(), max_treelet_size);
    if (count == 0) return;
    const Bytes rows(input.begin(), input.begin() + static_cast<i64>(count * column.spec.row_size()));
    try {
        const Bytes back =
            mode == encode_blocks
                ? column.decode(column.encode(rows), count)
                : column.unfilter(apply_filters(column.filters, column.spec.cell_size(), rows), rows.size());
        insist(back == rows, "values come back exactly");
        if (column.precision.rounds()) check_rounding(column, rows, count);
    } catch (const Error& error) {
        std::fprintf(stderr, "%s\n", error.what());
        insist(false, "the codecs accept their own output");
    }
}

} // namespace

std::vector<Bytes> seeds() {
    constexpr u64 units = 50;
    constexpr u64 bound = 127;
    Random random(1);
    std::vector<Bytes> inputs;
    for (u64 scalar = 0; scalar < scalars; ++scalar) {
        const u64 flags = 0b11'01'10'00 | scalar % 4;
        const Column column(scalar, flags, bound);
        Bytes rows(units * rows_per_unit * column.spec.row_size());
        for (size_t at = 0; at < rows.size(); at += column.spec.row_size()) {
            visit_scalar(column.spec.components[0].scalar, [&](auto zero) {
                const u64 value = random.below(random.below(40) == 0 ? 1 << 30 : 20);
                column.spec.components[0].store(&rows[at], static_cast<decltype(zero)>(value));
            });
        }
        const std::array<Bytes, modes> payloads{
            column.encode(rows), rows, apply_filters(column.filters, column.spec.cell_size(), rows), rows};
        for (u64 mode = 0; mode < modes; ++mode)
            inputs.push_back(prefixed({mode, scalar, flags, bound, units - 1}, payloads[mode]));
    }
    return inputs;
}

void exercise(ByteView input) {
    std::array<u8, 5> head{};
    for (u8& value : head) value = take_byte(input);
    const int mode = head[0] % modes;
    const Column column(head[1], head[2], head[3]);
    const size_t count = (head[4] + 1) * rows_per_unit;
    if (mode == decode_blocks) {
        column.decode(input, count);
    } else if (mode == undo_pipeline) {
        column.unfilter(input, count * column.spec.row_size());
    } else {
        check_round_trip(column, mode, input);
    }
}

} // namespace h5bat::fuzz
