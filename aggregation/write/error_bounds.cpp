#include "aggregation/write/error_bounds.hpp"

#include "layout/hdf5/creation.hpp"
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

/// Some rows of a band that several ranks have rows of.
struct BandPart {
    Run rows;
    u64 place = 0; ///< Of those in their owner's array.
    Bytes values;
    Runs written; ///< Cells.

    void fields(auto& archive) { archive(rows, place, values, written); }
};

using BandParts = std::map<int, std::vector<BandPart>>;

/// Staging must stay as it was written, for a commit that is tried again.
std::byte* own_copy_of_last_column(Particles& particles) {
    ColumnRows& column = particles.columns.back().column;
    if (particles.storage.empty() || particles.storage.back().data() != column.rows) {
        const Buffer& copy = particles.storage.emplace_back(particles.count * column.spec->row_size());
        std::copy_n(column.rows, copy.size(), copy.data());
        column.rows = copy.data();
    }
    return particles.storage.back().data();
}

class LossyFilters {
public:
    explicit LossyFilters(const ColumnSpec& spec) : spec_(spec) {}

    /// Replays the bands that this rank has whole, and lists the rest for the ranks that are to join them.
    BandParts replay_own(const Runs& rows, const PackedRuns& written, std::byte* values, int ranks) {
        const u64 band = spec_.creation.chunk.front();
        const u64 width = spec_.cells_per_row();
        BandParts shared;
        u64 place = 0;
        for (Run rest : rows) {
            while (rest.count != 0) {
                const u64 last_end = rest.end() == spec_.rows() ? rest.end() : rest.end() - rest.end() % band;
                const bool is_whole = rest.first % band == 0 && last_end > rest.first;
                const Run some = is_whole ? Run{rest.first, last_end - rest.first}
                                          : overlap(rest, bands_around(spec_, {rest.first, 1}));
                std::byte* own = values + place * spec_.row_size();
                if (is_whole) {
                    replay(some, written, own);
                } else {
                    BandPart& part = shared[static_cast<int>(some.first / band % ranks)].emplace_back(
                        BandPart{some, place, {own, own + some.count * spec_.row_size()}, {}});
                    written.for_each_overlap({some.first * width, some.count * width},
                                             [&](Run cells, u64) { part.written.push_back(cells); });
                }
                place += some.count;
                rest = {some.end(), rest.count - some.count};
            }
        }
        return shared;
    }

    void replay_shared(BandParts& received) {
        std::map<u64, std::vector<BandPart*>> by_band;
        for (auto& [from, parts] : received) {
            for (BandPart& part : parts) by_band[bands_around(spec_, part.rows).first].push_back(&part);
        }
        for (const auto& [first, parts] : by_band) {
            Runs written;
            for (BandPart* part : parts) {
                written.insert(written.end(), part->written.begin(), part->written.end());
                part->written.clear();
            }
            if (written.empty()) continue;
            const Run band = bands_around(spec_, {first, 1});
            const Buffer values(band.count * spec_.row_size());
            const auto place_of = [&](const BandPart* part) {
                return values.data() + (part->rows.first - band.first) * spec_.row_size();
            };
            for (const BandPart* part : parts) std::ranges::copy(part->values, place_of(part));
            replay(band, PackedRuns(as_set(std::move(written))), values.data());
            for (BandPart* part : parts)
                std::copy_n(place_of(part), part->values.size(), part->values.data());
        }
    }

    const std::string& failure() const { return failure_; }

private:
    /// Native HDF5 would lose the chunk. To fail here would lose the whole step.
    void replay(Run rows, const PackedRuns& written, std::byte* values) {
        try {
            replay_filters(spec_, rows, written, values);
        } catch (const Error& error) {
            if (error.kind() != ErrorKind::hdf5) throw;
            failure_ = error.what();
        }
    }

    const ColumnSpec& spec_;
    std::string failure_;
};

} // namespace

bool ErrorBound::names(const ColumnSpec& spec, const Component& component) const {
    return is_name_for(column, spec.name) ||
           (spec.cells_per_row() == 1 && is_name_for(column, spec.name + component.suffix));
}

std::vector<u64> round_staged(const Communicator& comm, std::span<const StoredColumn* const> columns,
                              std::span<const ErrorBound> bounds, bool fits_lattices, StagedStep& staged,
                              const Workers& workers) {
    choose_precisions(comm, columns, bounds, fits_lattices, staged);
    auto zeroed = mapped(columns, [&](const StoredColumn* column) {
        return round_column(column->spec, staged[column->spec.key], workers);
    });
    if (!zeroed.empty()) comm.sum(zeroed);
    return zeroed;
}

bool is_bounded(const ColumnSpec& spec, std::span<const ErrorBound> bounds) {
    return std::ranges::any_of(spec.components, [&](const Component& component) {
        const ErrorBound* bound = bound_for(spec, component, bounds);
        return bound != nullptr && bound->value > 0;
    });
}

std::string apply_lossy_filters(const Communicator& comm, Particles& particles, const Pieces& writes) {
    const ColumnSpec& spec = *particles.columns.back().column.spec;
    std::byte* values = own_copy_of_last_column(particles);
    LossyFilters filters(spec);
    BandParts joined = comm.exchange(
        filters.replay_own(particles.rows, PackedRuns(cells_touched_by(writes)), values, comm.size()));
    filters.replay_shared(joined);
    for (const auto& [from, parts] : comm.exchange(joined)) {
        for (const BandPart& part : parts)
            std::ranges::copy(part.values, values + part.place * spec.row_size());
    }
    return filters.failure();
}

} // namespace h5bat
