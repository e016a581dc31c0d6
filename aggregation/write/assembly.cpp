#include "aggregation/write/assembly.hpp"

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

} // namespace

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

std::vector<OwnedWrites> send_to_owners(const Communicator& comm, const Ownership& ownership,
                                        std::span<const ColumnSpec* const> columns,
                                        std::span<const Pieces> pieces) {
    std::vector<OwnedWrites> owned(columns.size());
    Outgoing outgoing;
    Transfers transfers(comm);
    comm.all_or_none([&] {
        for (u32 column = 0; column < columns.size(); ++column) {
            owned[column].pieces = pieces[column]; // replaying skips the cells that this rank does not own
            for (const Piece* piece : pieces[column]) {
                address_piece(comm, ownership, column, *columns[column], *piece, outgoing, transfers);
            }
        }
    });
    if (!comm.any(!outgoing.notices.empty())) return owned;

    std::map<int, std::vector<Notice>> incoming = comm.exchange(outgoing.notices);
    comm.all_or_none([&] {
        for (auto& [from, notices] : incoming) {
            for (Notice& notice : notices) {
                Buffer data(total_count(notice.cells) * columns[notice.column]->cell_size());
                transfers.receive(from, {data.data(), data.size()});
                OwnedWrites& writes = owned[notice.column];
                writes.received.push_back(
                    {std::move(notice.cells), std::move(data), std::move(notice.layers)});
                writes.pieces.push_back(&writes.received.back());
            }
        }
    });
    transfers.run();
    return owned;
}

void assemble(Particles& particles, const StoredColumn& column, const Pieces& writes, StoredStep* earlier,
              u64 surviving) {
    const ColumnSpec& spec = column.spec;
    const Runs cells = cells_of_rows(particles.rows, spec.cells_per_row());
    if (writes.size() == 1 && writes.front()->cells == cells && writes.front()->sets({})) {
        particles.columns.push_back({{&spec, writes.front()->data.data()}, column.coding});
        return;
    }
    std::byte* rows = particles.storage.emplace_back(particles.count * spec.row_size()).data();
    if (!difference(cells, cells_set_by(writes, {})).empty()) {
        const ColumnPlace place = earlier != nullptr ? earlier->index().find(spec.key) : ColumnPlace{};
        if (place) {
            earlier->read_surviving_rows(place, particles.rows, surviving, rows);
        } else {
            repeat(spec.fill, total_count(cells), rows);
        }
    }
    overlay(writes, PackedRuns(cells), spec.cell_size(), rows);
    particles.columns.push_back({{&spec, rows}, column.coding});
}

} // namespace h5bat
