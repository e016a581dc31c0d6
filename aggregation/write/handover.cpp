#include "aggregation/write/handover.hpp"

#include "layout/base/random.hpp"
#include "layout/system/spill.hpp"

#include <algorithm>

namespace h5bat {
namespace {

/// Announces a piece that is on its way to its owner.
struct Notice {
    u32 column = 0;
    u64 runs = 0;
    u64 stamps = 0;
    u64 bytes = 0;
    std::vector<Piece::Layer> layers;

    void fields(auto& archive) { archive(column, runs, stamps, bytes, layers); }
};

/// What one rank owns of one piece.
struct Share {
    size_t runs = 0;
    size_t bytes = 0;
    ByteView stretch; ///< Of the piece's data, from the first of those bytes to the last.
};

class Sender {
public:
    Sender(const Communicator& comm, const Ownership& ownership, Transfers& transfers)
        : comm_(comm), ownership_(ownership), transfers_(transfers) {}

    void send_column(u32 column, const ColumnSpec& spec, const Pieces& pieces) {
        transfers_.enter_stage(column);
        Pieces scattered;
        for (const Piece* piece : pieces) {
            const std::map<int, Share> shares = shares_of(*piece, spec);
            if (shares.empty()) continue;
            const bool is_bulky = piece->stamps.empty() && piece->size() >= shares.size() * least_bulky_size;
            is_bulky ? send_apart(column, spec, *piece, shares) : scattered.push_back(piece);
        }
        const auto list = [&](FusionInput take) {
            for (const Piece* piece : scattered) for_each_foreign(*piece, spec, take);
        };
        for (auto& [owner, piece] : fuse(list)) {
            const Piece& kept = sent_.emplace_back(std::move(piece));
            send(owner, column, kept, kept.data.view());
        }
    }

    std::map<int, std::vector<Notice>> notices;

private:
    void for_each_foreign(const Piece& piece, const ColumnSpec& spec, FusionInput visit) const {
        const size_t cell_size = spec.cell_size();
        const u64 cells_per_row = spec.cells_per_row();
        const std::byte* next = piece.data.data();
        for (size_t run = 0; run < piece.cells.size(); ++run) {
            ownership_.split(piece.cells[run], cells_per_row, [&](Run cells, int owner) {
                if (owner != comm_.rank()) visit(owner, piece, run, cells, {next, cells.count * cell_size});
                next += cells.count * cell_size;
            });
            note_use_of_spill(sizeof(Run));
        }
    }

    std::map<int, Share> shares_of(const Piece& piece, const ColumnSpec& spec) const {
        std::map<int, Share> shares;
        for_each_foreign(piece, spec, [&](int owner, const Piece&, size_t, Run, ByteView values) {
            Share& share = shares[owner];
            share.stretch = {share.runs++ == 0 ? values.data() : share.stretch.data(),
                             values.data() + values.size()};
            share.bytes += values.size();
        });
        return shares;
    }

    /// A share whose values lie together is sent from where they are.
    void send_apart(u32 column, const ColumnSpec& spec, const Piece& piece,
                    const std::map<int, Share>& shares) {
        struct Filling {
            Run* cells;
            std::byte* values;
        };
        std::map<int, Filling> fillings;
        for (const auto& [owner, share] : shares) {
            const bool lies_together = share.stretch.size() == share.bytes;
            const Piece& part = sent_.emplace_back(
                Piece{Array<Run>(share.runs), Buffer(lies_together ? 0 : share.bytes), piece.layers, {}});
            fillings[owner] = {part.cells.data(), part.data.data()};
            send(owner, column, part, lies_together ? share.stretch : part.data.view());
        }
        for_each_foreign(piece, spec, [&](int owner, const Piece&, size_t, Run cells, ByteView values) {
            Filling& filling = fillings[owner];
            *filling.cells++ = cells;
            if (filling.values == nullptr) return;
            filling.values = std::ranges::copy(values, filling.values).out;
            note_use_of_spill(2 * values.size() + sizeof(Run));
        });
    }

    void send(int owner, u32 column, const Piece& piece, ByteView values) {
        notices[owner].push_back(
            {column, piece.cells.size(), piece.stamps.size(), values.size(), piece.layers});
        transfers_.send(owner, std::as_bytes(piece.cells.span()));
        transfers_.send(owner, std::as_bytes(piece.stamps.span()));
        transfers_.send(owner, values);
    }

    const Communicator& comm_;
    const Ownership& ownership_;
    Transfers& transfers_;
    std::deque<Piece> sent_;
};

} // namespace

Ownership::Ownership(const Communicator& comm, const Runs& claims, u64 rows, size_t max_runs) {
    const std::vector<Runs> all = comm.gather(claims.size() <= max_runs ? claims : Runs{});
    for (size_t rank = 0; rank < all.size(); ++rank) {
        for (const Run& run : all[rank]) table_.push_back({run, static_cast<int>(rank)});
    }
    std::sort(table_.begin(), table_.end(),
              [](const Stretch& a, const Stretch& b) { return a.rows.first < b.rows.first; });
    u64 next = 0;
    const auto follows = [&](const Stretch& stretch) {
        return std::exchange(next, stretch.rows.end()) == stretch.rows.first;
    };
    if (!std::all_of(table_.begin(), table_.end(), follows) || next != rows) table_.clear();
    comm.broadcast(table_);

    const bool even_blocks = table_.empty();
    for (int rank = 0; rank < comm.size() && even_blocks; ++rank) {
        const u64 first = scaled(rank, rows, comm.size());
        const u64 end = scaled(rank + 1, rows, comm.size());
        if (first != end) table_.push_back({{first, end - first}, rank});
    }
    for (const Stretch& stretch : table_) {
        if (stretch.owner == comm.rank()) append(own_rows_, stretch.rows);
    }
}

/// Runs tile the rows exactly if their ends, with 0, are their starts, with `rows`. Two such lists are the
/// same if 128-bit hashes of their members have the same sum.
bool Ownership::is_settled(const Communicator& comm, const Runs& claims, u64 rows, bool objects) {
    const auto hash = [](Run run, u64 half) {
        const u64 seed = mix(golden_gamma + half);
        return mix(derive_seed(seed, run.end()) ^ seed) - mix(derive_seed(seed, run.first) ^ seed);
    };
    std::array<u64, 4> sums{u64{objects}, total_count(claims)};
    for (const Run& run : claims) {
        sums[2] += hash(run, 0);
        sums[3] += hash(run, 1);
    }
    comm.sum(sums);
    return sums == std::array{u64{0}, rows, hash({0, rows}, 0), hash({0, rows}, 1)};
}

void Ownership::split(Run cells, u64 cells_per_row, FunctionRef<void(Run, int)> visit) const {
    auto stretch = std::partition_point(table_.begin(), table_.end(), [&](const Stretch& other) {
        return other.rows.end() * cells_per_row <= cells.first;
    });
    for (u64 first = cells.first; first < cells.end(); ++stretch) {
        const u64 end = std::min(cells.end(), stretch->rows.end() * cells_per_row);
        visit({first, end - first}, stretch->owner);
        first = end;
    }
}

bool OwnedWrites::is_contested(const Runs& own, u64 touched) const {
    if (received.empty()) return false;
    const PackedRuns owned(own);
    u64 written = 0;
    for (const Piece* piece : pieces) {
        for (const Run& run : piece->cells)
            owned.for_each_overlap(run, [&](Run part, u64) { written += part.count; });
        note_use_of_spill(piece->cells.size() * sizeof(Run));
    }
    return written != touched;
}

void OwnedWrites::align_stamps(std::span<const i64> offsets, int rank) {
    for (size_t index = 0; index < received.size(); ++index)
        received[index].shift_stamps(offsets[senders[index]] - offsets[rank]);
}

std::vector<OwnedWrites> send_to_owners(const Communicator& comm, const Ownership& ownership,
                                        std::span<const ColumnSpec* const> columns,
                                        std::span<const Pieces> pieces) {
    const MemoryLimit for_many_ranks = MemoryLimit::reaching_small_buffers();
    std::vector<OwnedWrites> owned(columns.size());
    Transfers transfers(comm);
    Sender sender(comm, ownership, transfers);
    for (u32 column = 0; column < columns.size(); ++column) {
        owned[column].pieces = pieces[column]; // replaying skips the cells that this rank does not own
        if (comm.size() > 1) sender.send_column(column, *columns[column], pieces[column]);
    }
    if (!comm.any(!sender.notices.empty())) return owned;

    for (auto& [from, notices] : comm.exchange(sender.notices)) {
        for (Notice& notice : notices) {
            OwnedWrites& writes = owned[notice.column];
            const Piece& piece =
                writes.received.emplace_back(Piece{Array<Run>(notice.runs), Buffer(notice.bytes),
                                                   std::move(notice.layers), Array<Stamp>(notice.stamps)});
            transfers.enter_stage(notice.column);
            transfers.receive(from, std::as_writable_bytes(piece.cells.span()));
            transfers.receive(from, std::as_writable_bytes(piece.stamps.span()));
            transfers.receive(from, {piece.data.data(), piece.data.size()});
            writes.pieces.push_back(&piece);
            writes.senders.push_back(from);
        }
    }
    transfers.run();
    return owned;
}

} // namespace h5bat
