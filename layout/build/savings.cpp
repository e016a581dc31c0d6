#include "layout/build/savings.hpp"

#include "layout/hdf5/hdf5.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// For each particle. A trend makes the row map slower to search, so a slight gain is not worth having.
constexpr u64 least_bits_saved = 2;

/// HDF5's scale-offset filter leaves the floats of a chunk a whole number of decimal steps apart.
double decimal_spacing(const ColumnSpec& spec) {
    for (const Filter& filter : spec.creation.filters) {
        if (filter.id == H5Z_FILTER_SCALEOFFSET && filter.parameters.size() >= 2 &&
            filter.parameters[0] == H5Z_SO_FLOAT_DSCALE)
            return std::pow(10.0, -std::clamp(static_cast<int>(filter.parameters[1]), -300, 300));
    }
    return 0;
}

u64 integer_at(const ComponentValues& values, u64 row) {
    return visit_scalar(values.component->scalar, [&]<class T>(T) -> u64 {
        if constexpr (std::is_integral_v<T>)
            return static_cast<u64>(values.component->load<T>(
                values.rows + row * values.row_size)); // NOLINT(*-signed-char-misuse)
        return 0;
    });
}

/// Codes a few frames of whole nodes both ways.
bool pays(const FittedTrend& fit, const ComponentValues& values, const Arrangement& arrangement,
          const WrittenOrder& order) {
    constexpr size_t tries = 4;
    const Tiers& tiers = arrangement.tiers;
    const Component plain{{}, Scalar::uint64};
    PredictiveEncoder encoder({{plain}}, sizeof(u64), {});
    u64 tried = 0;
    u64 without = 0;
    u64 with = 0;
    const size_t treelets = tiers.shallow().leaves();
    for (size_t treelet = 0; treelet < treelets; treelet += ceil_div(treelets, tries)) {
        const Run last = tiers.piece(tiers.pieces() - treelets + treelet);
        const Run whole = last.count != 0 ? last : tiers.piece(tiers.piece_holding(last.first - 1));
        const Run slots = overlap(whole, {whole.first, frame_size / 2});
        std::vector<u64> sample(slots.count);
        for (size_t at = 0; at < sample.size(); ++at)
            sample[at] = integer_at(values, arrangement.arrivals[slots.first + at]);
        const std::span<std::byte> bytes = std::as_writable_bytes(std::span(sample));
        without += encoder.encode(bytes).size();
        fit.trend().subtract(plain, order.ranks().subspan(slots.first, slots.count), bytes.data(),
                             sizeof(u64));
        with += encoder.encode(bytes).size();
        tried += slots.count;
    }
    return 8 * (with + scaled(fit.knots.size(), tried, tiers.particles())) + least_bits_saved * tried <
           8 * without;
}

} // namespace

bool is_constant(const ColumnRows& column, u64 particles) {
    const size_t row_size = column.spec->row_size();
    return std::memcmp(column.rows, column.rows + row_size, (particles - 1) * row_size) == 0;
}

PredictiveEncoder encoder_for(const ColumnSpec& spec, const Coding& coding, const Arrangement& arrangement) {
    using residuals::Predictor;
    return {lanes_of(spec, coding.precisions),
            spec.row_size(),
            {arrangement.arrivals.empty() ? Predictor::previous : Predictor::curve, decimal_spacing(spec)}};
}

WrittenOrder::WrittenOrder(std::span<const Run> rows, const Arrangement& arrangement)
    : arrangement_(arrangement) {
    const Runs arrivals = arrivals_by_row(rows);
    if (arrivals.size() == 1) return;
    ranks_ = Array<u32>(arrangement.slots.size());
    arrivals_ = Array<u32>(arrangement.slots.size());
    u32 rank = 0;
    for (const Run& run : arrivals) {
        for (u64 arrival = run.first; arrival < run.end(); ++arrival, ++rank) {
            arrivals_[rank] = static_cast<u32>(arrival);
            ranks_[arrangement.slots[arrival]] = rank;
        }
    }
}

std::optional<ColumnTrend> find_trend(const ColumnRows& column, const Arrangement& arrangement,
                                      const WrittenOrder& order) {
    const ColumnSpec& spec = *column.spec;
    for (u32 component = 0; component < spec.components.size(); ++component) {
        if (spec.components[component].is_float() || !spec.components[component].has_bits()) continue;
        const Component stored = spec.components[component].is_narrow()
                                     ? spec.components[component].as_bits()
                                     : spec.components[component].unnamed();
        const ComponentValues values{&stored, column.rows, spec.row_size()};
        std::optional<FittedTrend> fit = fit_trend(arrangement.tiers.particles(), [&](u64 rank) {
            return integer_at(values, order.arrival_of(rank));
        });
        if (fit && pays(*fit, values, arrangement, order)) return ColumnTrend{component, std::move(*fit)};
    }
    return std::nullopt;
}

} // namespace h5bat
