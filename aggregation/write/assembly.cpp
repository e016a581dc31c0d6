#include "aggregation/write/assembly.hpp"

#include "layout/system/spill.hpp"
#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

/// Announces the part of one piece that is on its way to its owner.
struct Notice {
    u32 column = 0;
    Runs cells;
    std::vector<Piece::Layer> layers;

    void fields(auto& archive) { archive(column, cells, layers); }
};

struct Outgoing {
    std::map<int, std::vector<Notice>> notices;
    std::vector<Buffer> packed;
};

void address_piece(const Communicator& comm, const Ownership& ownership, u32 column, const ColumnSpec& spec,
                   const Piece& piece, Outgoing& outgoing, Transfers& transfers) {
    struct Part {
        Runs cells;
        Runs places; ///< In the piece's data.
    };
    std::map<int, Part> parts;
    u64 place = 0;
    for (const Run& run : piece.cells) {
        ownership.split(run, spec.cells_per_row(), [&](Run cells, int owner) {
            if (owner != comm.rank()) {
                append(parts[owner].cells, cells);
                append(parts[owner].places, {place, cells.count});
            }
            place += cells.count;
        });
    }
    const size_t cell_size = spec.cell_size();
    for (auto& [owner, part] : parts) {
        if (part.places.size() == 1) {
            transfers.send(owner, piece.data.view().subspan(part.places[0].first * cell_size,
                                                            part.places[0].count * cell_size));
        } else {
            const Buffer& packed = outgoing.packed.emplace_back(total_count(part.places) * cell_size);
            gather(piece.data.data(), cell_size, part.places, packed.data());
            transfers.send(owner, packed.view());
        }
        outgoing.notices[owner].push_back({column, std::move(part.cells), piece.layers});
    }
}

/// Calls `visit(some of the set rows, their places in it)`, with so few that reading them takes little of
/// `memory`.
void for_each_slice(const Runs& rows, const ColumnSpec& spec, u64 memory,
                    FunctionRef<void(const Runs&, Run)> visit) {
    const u64 at_once = std::max(memory / 16, 4 * mib) / (spec.row_size() + RowPlan::bytes_for_each_row);
    const PackedRuns all(rows);
    for (u64 done = 0; done < all.count(); done += at_once) {
        const u64 count = std::min(at_once, all.count() - done);
        Runs some;
        all.for_each_overlap({all.at(done), all.at(done + count - 1) + 1 - all.at(done)},
                             [&](Run part, u64) { some.push_back(part); });
        visit(some, {done, count});
        note_use_of_spill(count * spec.row_size());
    }
}

} // namespace

u64 count_overwritten(const Runs& cells, StoredStep& earlier, ColumnPlace place, u64 surviving, u64 memory) {
    const ColumnSpec& spec = place.column->spec;
    const PackedRuns touched(cells);
    u64 count = 0;
    for_each_slice(
        rows_of_cells(cells, spec.cells_per_row()), spec, memory, [&](const Runs& rows, Run places) {
            const Buffer old(places.count * spec.row_size());
            earlier.read_surviving_rows(place, rows, surviving, old.data());
            const std::byte* next = old.data();
            for (const Run& run : cells_of_rows(rows, spec.cells_per_row())) {
                touched.for_each_overlap(run, [&](Run part, u64) {
                    for (u64 cell = part.first - run.first; cell < part.end() - run.first; ++cell)
                        count +=
                            std::equal(spec.fill.begin(), spec.fill.end(), next + cell * spec.cell_size())
                                ? 0
                                : 1;
                });
                next += run.count * spec.cell_size();
            }
        });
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

bool OwnedWrites::is_contested(const Runs& own) const {
    if (received.empty()) return false;
    const auto count_owned = [&](const Runs& set) {
        return total_count(set) - total_count(difference(set, own));
    };
    u64 written = 0;
    for (const Piece* piece : pieces) written += count_owned(as_set(piece->cells));
    return written != count_owned(cells_touched_by(pieces));
}

void OwnedWrites::align_stamps(std::span<const i64> offsets, int rank) {
    for (size_t index = 0; index < received.size(); ++index) {
        for (Piece::Layer& layer : received[index].layers)
            layer.stamp.time += offsets[senders[index]] - offsets[rank];
    }
}

std::vector<OwnedWrites> send_to_owners(const Communicator& comm, const Ownership& ownership,
                                        std::span<const ColumnSpec* const> columns,
                                        std::span<const Pieces> pieces) {
    std::vector<OwnedWrites> owned(columns.size());
    Outgoing outgoing;
    Transfers transfers(comm);
    for (u32 column = 0; column < columns.size(); ++column) {
        owned[column].pieces = pieces[column]; // replaying skips the cells that this rank does not own
        for (const Piece* piece : pieces[column])
            address_piece(comm, ownership, column, *columns[column], *piece, outgoing, transfers);
    }
    if (!comm.any(!outgoing.notices.empty())) return owned;

    std::map<int, std::vector<Notice>> incoming = comm.exchange(outgoing.notices);
    for (auto& [from, notices] : incoming) {
        for (Notice& notice : notices) {
            Buffer data(total_count(notice.cells) * columns[notice.column]->cell_size());
            transfers.receive(from, {data.data(), data.size()});
            OwnedWrites& writes = owned[notice.column];
            writes.received.push_back({std::move(notice.cells), std::move(data), std::move(notice.layers)});
            writes.pieces.push_back(&writes.received.back());
            writes.senders.push_back(from);
        }
    }
    transfers.run();
    return owned;
}

void assemble(Particles& particles, const StoredColumn& column, const Pieces& writes, StoredStep* earlier,
              u64 surviving, u64 memory) {
    const ColumnSpec& spec = column.spec;
    const Runs cells = cells_of_rows(particles.rows, spec.cells_per_row());
    if (writes.size() == 1 && writes.front()->cells == cells && writes.front()->sets({})) {
        particles.columns.push_back({{&spec, writes.front()->data.data()}, column.coding});
        return;
    }
    std::byte* rows = particles.storage.emplace_back(particles.count * spec.row_size()).data();
    if (!difference(cells, cells_set_by(writes, {})).empty()) {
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
