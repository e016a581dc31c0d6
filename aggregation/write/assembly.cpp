#include "aggregation/write/assembly.hpp"

#include "layout/system/spill.hpp"
#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

/// Calls `visit(some of the set rows, their places in it)`, with so few that reading them takes little of
/// `memory`.
void for_each_slice(const Runs& rows, const ColumnSpec& spec, u64 memory,
                    FunctionRef<void(const Runs&, Run)> visit) {
    const u64 at_once = std::max(memory / 16, 4 * mib) / (spec.row_size() + RowPlan::bytes_for_each_row);
    const PackedRuns all(rows);
    for (u64 done = 0; done < all.count(); done += at_once) {
        const Run places{done, std::min(at_once, all.count() - done)};
        visit(all.slice(places), places);
        note_use_of_spill(places.count * spec.row_size());
    }
}

u64 count_other_than(ByteView fill, const std::byte* cells, u64 count) {
    u64 others = 0;
    for (u64 cell = 0; cell < count; ++cell)
        others += u64{!std::equal(fill.begin(), fill.end(), cells + cell * fill.size())};
    return others;
}

} // namespace

u64 count_overwritten(const Runs& cells, StoredStep& earlier, ColumnPlace place, u64 surviving, u64 memory) {
    const ColumnSpec& spec = place.column->spec;
    const PackedRuns touched(cells);
    u64 count = 0;
    const auto count_in = [&](const Runs& rows, Run places) {
        const Buffer old(places.count * spec.row_size());
        earlier.read_surviving_rows(place, rows, surviving, old.data());
        const std::byte* next = old.data();
        for (const Run& run : cells_of_rows(rows, spec.cells_per_row())) {
            touched.for_each_overlap(run, [&](Run part, u64) {
                count += count_other_than(spec.fill, next + (part.first - run.first) * spec.cell_size(),
                                          part.count);
            });
            next += run.count * spec.cell_size();
        }
    };
    for_each_slice(rows_of_cells(cells, spec.cells_per_row()), spec, memory, count_in);
    return count;
}

Locations Particles::positions(std::span<const Coordinate> axes) const {
    // Never destroyed, as steps commit at exit after the static destructors have run.
    static const auto* const worked_out = new Component;
    const auto values_of = [&](const ComponentRef& source) {
        const auto holds_it = [&](const SubfileInput& input) { return input.column.spec->key == source.key; };
        const ColumnRows& column = std::ranges::find_if(columns, holds_it)->column;
        return column.spec->values(source.component, column.rows);
    };
    Locations positions;
    for (const Coordinate& axis : axes) {
        if (axis.is_plain()) {
            positions.axes.push_back(values_of(axis.position.source));
            continue;
        }
        double* values = positions.storage.emplace_back(count).data();
        axis.evaluate(values_of, {values, count});
        positions.axes.push_back({worked_out, reinterpret_cast<const std::byte*>(values), sizeof(double)});
    }
    return positions;
}

u64 Particles::particle_size() const {
    u64 size = 0;
    for (const SubfileInput& input : columns) size += input.column.spec->row_size();
    return size;
}

void Particles::rearrange(const Workers& workers,
                          FunctionRef<void(const std::byte*, size_t, std::byte*)> move) {
    std::vector<Buffer> moved;
    moved.reserve(columns.size());
    for (const SubfileInput& input : columns) moved.emplace_back(count * input.column.spec->row_size());
    workers.for_each(moved.size(), [&](size_t index) {
        ColumnRows& column = columns[index].column;
        move(column.rows, column.spec->row_size(), moved[index].data());
        column.rows = moved[index].data();
    });
    storage = std::move(moved);
}

void assemble(Particles& particles, const StoredColumn& column, const Pieces& writes, StoredStep* earlier,
              u64 surviving, u64 memory) {
    const ColumnSpec& spec = column.spec;
    const Runs cells = cells_of_rows(particles.rows, spec.cells_per_row());
    if (writes.size() == 1 && std::ranges::equal(writes.front()->cells, cells) && writes.front()->sets({})) {
        particles.columns.push_back({{&spec, writes.front()->data.data()}, column.coding});
        return;
    }
    std::byte* rows = particles.storage.emplace_back(particles.count * spec.row_size()).data();
    if (!difference(cells, cells_set_by(writes, {}, hull(cells))).empty()) {
        const ColumnPlace place = earlier != nullptr ? earlier->index().find(spec.key) : ColumnPlace{};
        for_each_slice(particles.rows, spec, memory, [&](const Runs& some, Run places) {
            std::byte* out = rows + places.first * spec.row_size();
            place ? earlier->read_surviving_rows(place, some, surviving, out)
                  : repeat(spec.fill, places.count * spec.cells_per_row(), out);
        });
    }
    overlay(writes, PackedRuns(cells), spec.cell_size(), rows);
    particles.columns.push_back({{&spec, rows}, column.coding});
}

} // namespace h5bat
