#include "aggregation/write/error_bounds.hpp"

#include "layout/codec/block_codec.hpp"
#include "layout/query/predicate.hpp"
#include "layout/system/spill.hpp"

namespace h5bat {
namespace {

const ErrorBound* bound_for(const ColumnSpec& spec, const Component& component,
                            std::span<const ErrorBound> bounds) {
    if (!component.is_float()) return nullptr;
    const ErrorBound* chosen = nullptr;
    for (const ErrorBound& bound : bounds) {
        const bool applies = bound.column.empty() || bound.names(spec, component);
        if (applies && (chosen == nullptr || bound.column.size() >= chosen->column.size())) chosen = &bound;
    }
    return chosen;
}

/// The greatest finite value that this rank staged, and the negative of the least.
std::array<double, 2> staged_extremes(const Component& component, size_t cell_size, const Pieces& pieces) {
    CellMask needed(cell_size);
    needed[component.offset] = std::byte{0xff};
    std::array<double, 2> extremes{-infinity, -infinity};
    std::array<double, 1024> scratch;
    for (const Piece* piece : pieces) {
        const ComponentValues values{&component, piece->data.data(), cell_size};
        const size_t cells = piece->sets(needed) ? piece->data.size() / cell_size : 0;
        for (size_t first = 0; first < cells; first += scratch.size()) {
            const size_t count = std::min(scratch.size(), cells - first);
            const auto [low, high] =
                kernels::finite_range({values.widened(first, count, scratch.data()), count});
            extremes = {std::max(extremes[0], high), std::max(extremes[1], -low)};
        }
    }
    return extremes;
}

/// Collective. Staged pieces are made of cells, so the cells of a row share their precisions.
std::vector<Precision> choose_precisions(const Communicator& comm, const ColumnSpec& spec,
                                         std::span<const ErrorBound> bounds, const Pieces& pieces) {
    const size_t cell_size = spec.cell_size();
    std::map<u64, Precision> by_offset;
    for (const Component& component : spec.components) {
        const ErrorBound* bound = component.offset < cell_size ? bound_for(spec, component, bounds) : nullptr;
        if (bound == nullptr) continue;
        double absolute = bound->value;
        if (bound->relative) {
            std::array<double, 2> extremes = staged_extremes(component, cell_size, pieces);
            comm.max(extremes);
            absolute = std::min(bound->value * extremes[0] + bound->value * extremes[1],
                                std::numeric_limits<double>::max());
        }
        by_offset[component.offset] = Precision::within(absolute);
    }
    std::vector<Precision> precisions;
    precisions.reserve(spec.components.size());
    for (const Component& component : spec.components)
        precisions.push_back(by_offset[component.offset % cell_size]);
    return precisions;
}

} // namespace

bool ErrorBound::names(const ColumnSpec& spec, const Component& component) const {
    return is_name_for(column, spec.name) ||
           (spec.cells_per_row() == 1 && is_name_for(column, spec.name + component.suffix));
}

void round_staged(const Communicator& comm, const ColumnSpec& spec, std::span<const ErrorBound> bounds,
                  StagedColumn& staged, const Workers& workers) {
    if (staged.precisions.empty()) staged.precisions = choose_precisions(comm, spec, bounds, staged.pieces());
    const size_t cell_size = spec.cell_size();
    for (size_t index = 0; index < spec.components.size(); ++index) {
        if (spec.components[index].offset >= cell_size || !staged.precisions[index].rounds()) continue;
        for (const Piece& piece : staged.mutable_pieces()) {
            workers.for_each_range(piece.data.size() / cell_size, 64 * kib, [&](size_t first, size_t count) {
                round_values(spec.components[index], staged.precisions[index],
                             piece.data.data() + first * cell_size, cell_size, count);
                note_use_of_spill(count * cell_size);
            });
        }
    }
}

Coding choose_coding(const ColumnSpec& spec, std::vector<Precision> precisions, const Coding* kept,
                     bool compressing) {
    Coding coding{Encoding::raw, std::move(precisions)};
    coding.precisions.resize(spec.components.size());
    for (size_t index = 0; kept != nullptr && index < coding.precisions.size(); ++index) {
        coding.precisions[index] = coding.precisions[index].with(kept->precisions[index]);
    }
    const bool has_integers = std::any_of(spec.components.begin(), spec.components.end(),
                                          [](const Component& component) { return !component.is_float(); });
    const bool packs = coding.lossy() || (compressing && has_integers);
    if (packs && spec.row_size() <= BlockCodec::widest_row) coding.encoding = Encoding::packed;
    if (!spec.creation.filters.empty()) coding.encoding = Encoding::filtered;
    return coding;
}

} // namespace h5bat
