#include "aggregation/write/error_bounds.hpp"

#include "layout/query/predicate.hpp"
#include "layout/system/spill.hpp"

#include <atomic>

namespace h5bat {
namespace {

const ErrorBound* bound_for(const ColumnSpec& spec, const Component& component,
                            std::span<const ErrorBound> bounds) {
    // The application's own lossy filter has the last word on its values.
    if (!component.is_float() || component.is_narrow() || spec.creation.may_be_lossy()) return nullptr;
    const ErrorBound* chosen = nullptr;
    for (const ErrorBound& bound : bounds) {
        const bool applies = bound.column.empty() || bound.names(spec, component);
        if (applies && (chosen == nullptr || bound.column.size() >= chosen->column.size())) chosen = &bound;
    }
    return chosen;
}

/// How many of a column's components are in a row's first cell. They come first, and the others repeat them.
size_t components_of_cell(const ColumnSpec& spec) {
    return std::ranges::count_if(
        spec.components, [&](const Component& component) { return component.offset < spec.cell_size(); });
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

/// Collective, with one reduction for all the columns. A column that has precisions keeps them.
void choose_precisions(const Communicator& comm, std::span<const StoredColumn* const> columns,
                       std::span<const ErrorBound> bounds, bool fits_lattices, StagedStep& staged) {
    struct Choice {
        const ErrorBound* bound;
        Scalar scalar;
        Precision* precision; ///< That of the older values, until it is chosen.
    };
    std::vector<Choice> pending;
    std::vector<double> extremes; // two for each of those
    std::vector<std::vector<Precision>> chosen(columns.size());
    for (size_t column = 0; column < columns.size(); ++column) {
        const ColumnSpec& spec = columns[column]->spec;
        const std::vector<Precision>& older = columns[column]->coding.precisions;
        const Pieces pieces = staged[spec.key].pieces();
        chosen[column].resize(spec.components.size());
        for (size_t index = 0; index < components_of_cell(spec); ++index) {
            const ErrorBound* bound = bound_for(spec, spec.components[index], bounds);
            if (bound == nullptr || bound->value == 0) continue;
            Precision& precision = chosen[column][index];
            if (bound->kind == BoundKind::pointwise) {
                precision = Precision::pointwise(bound->value);
            } else if (bound->kind == BoundKind::absolute && !fits_lattices) {
                precision = Precision::within(bound->value);
            } else {
                if (!older.empty()) precision = older[index];
                pending.push_back({bound, spec.components[index].scalar, &precision});
                for (const double extreme : staged_extremes(spec.components[index], spec.cell_size(), pieces))
                    extremes.push_back(extreme);
            }
        }
    }
    if (!extremes.empty()) comm.max(extremes);

    // Nothing from here on can fail, so in a commit that is tried again all ranks have the same ones, or
    // none.
    for (size_t at = 0; at < pending.size(); ++at) {
        const auto [bound, scalar, precision] = pending[at];
        const auto [above, below] = std::pair{extremes[2 * at], extremes[2 * at + 1]};
        const double distance =
            bound->kind == BoundKind::absolute
                ? bound->value
                : std::min(bound->value * above + bound->value * below, std::numeric_limits<double>::max());
        *precision = fits_lattices ? Precision::fitted(distance, scalar, std::max(above, below), *precision)
                                   : Precision::within(distance);
    }
    for (size_t column = 0; column < columns.size(); ++column) {
        // Staged pieces are made of cells, so the cells of a row share their precisions.
        const size_t in_a_cell = components_of_cell(columns[column]->spec);
        for (size_t index = in_a_cell; index < chosen[column].size(); ++index)
            chosen[column][index] = chosen[column][index - in_a_cell];
        std::vector<Precision>& kept = staged[columns[column]->spec.key].precisions;
        if (kept.empty()) kept = std::move(chosen[column]);
    }
}

u64 round_column(const ColumnSpec& spec, StagedColumn& staged, const Workers& workers) {
    std::atomic<u64> zeroed = 0;
    const size_t cell_size = spec.cell_size();
    for (size_t index = 0; index < components_of_cell(spec); ++index) {
        if (!staged.precisions[index].rounds()) continue;
        for (const Piece& piece : staged.mutable_pieces()) {
            workers.for_each_range(piece.data.size() / cell_size, 64 * kib, [&](size_t first, size_t count) {
                zeroed += round_values(spec.components[index], staged.precisions[index],
                                       piece.data.data() + first * cell_size, cell_size, count);
                note_use_of_spill(count * cell_size);
            });
        }
    }
    return zeroed;
}

} // namespace

bool ErrorBound::names(const ColumnSpec& spec, const Component& component) const {
    return is_name_for(column, spec.name) ||
           (spec.cells_per_row() == 1 && is_name_for(column, spec.name + component.suffix));
}

std::vector<u64> round_staged(const Communicator& comm, std::span<const StoredColumn* const> columns,
                              std::span<const ErrorBound> bounds, bool fits_lattices, StagedStep& staged,
                              const Workers& workers) {
    choose_precisions(comm, columns, bounds, fits_lattices, staged);
    std::vector<u64> zeroed;
    zeroed.reserve(columns.size());
    for (const StoredColumn* column : columns)
        zeroed.push_back(round_column(column->spec, staged[column->spec.key], workers));
    if (!zeroed.empty()) comm.sum(zeroed);
    return zeroed;
}

bool is_bounded(const ColumnSpec& spec, std::span<const ErrorBound> bounds) {
    return std::ranges::any_of(spec.components, [&](const Component& component) {
        const ErrorBound* bound = bound_for(spec, component, bounds);
        return bound != nullptr && bound->value > 0;
    });
}

} // namespace h5bat
