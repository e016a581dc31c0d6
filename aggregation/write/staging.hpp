/// What one rank has written to a column since its last commit.
#pragma once

#include "layout/base/runs.hpp"
#include "layout/codec/precision.hpp"
#include "layout/system/buffer.hpp"

#include <compare>
#include <map>

namespace h5bat {

/// The bytes of a cell that a write sets: 0xff for each, and 0 for the members of a compound that it
/// leaves alone. Empty for the whole cell.
using CellMask = Bytes;

/// When a write was made.
struct Stamp {
    u64 round = 0; ///< Each collective write to the file is one, and so is the time between two.
    i64 time = 0;  ///< A steady_time: of this rank's clock, unless the write is on its way from another.

    auto operator<=>(const Stamp&) const = default;
    void fields(auto& archive) { archive(round, time); }
};

/// The cells of one selection, in the file's type and the selection's order. A *fused* piece has those of
/// many small selections, one after another.
struct Piece {
    /// One write. Overlapping writes are replayed by their stamps, on whichever rank they were made.
    struct Layer {
        CellMask mask;
        Stamp stamp;

        void fields(auto& archive) { archive(mask, stamp); }
    };

    Array<Run> cells;
    Buffer data;
    std::vector<Layer> layers; ///< Their masks do not overlap.
    Array<Stamp> stamps;       ///< If it is fused: for each run and each layer, in place of the layers' own.

    u64 size() const { return data.size() + cells.size() * sizeof(Run); }
    const Stamp& stamp_of(size_t run, size_t layer) const {
        return stamps.empty() ? layers[layer].stamp : stamps[run * layers.size() + layer];
    }

    /// Puts its stamps on a clock that is so far ahead.
    void shift_stamps(i64 time);

    /// Whether the layers together set all of `needed`.
    bool sets(const CellMask& needed) const;
};

using Pieces = std::vector<const Piece*>;

constexpr Run all_cells{0, UINT64_MAX};

/// Visits the runs of the set of cells that any piece touches, in order. However long their own lists are,
/// this needs little memory if those are in order, as a hyperslab's is.
void for_each_touched(const Pieces& pieces, Run within, FunctionRef<void(Run)> visit);

/// That set.
Runs cells_touched_by(const Pieces& pieces, Run within = all_cells);

/// The set of cells in which some piece sets all of `needed`.
Runs cells_set_by(const Pieces& pieces, const CellMask& needed, Run within = all_cells);

/// Whether every piece sets all of each of its cells.
bool set_whole_cells(const Pieces& pieces);

/// Replays `pieces`, oldest first, onto `out`, which holds the cells of `target`.
void overlay(const Pieces& pieces, const PackedRuns& target, size_t cell_size, std::byte* out);

class StagedColumn {
public:
    /// A write to the same cells as a recent one goes into its piece, so that rewriting a column, or
    /// writing a compound member by member, takes no more memory than writing it once.
    void add(std::span<const Run> cells, const Piece::Layer& write, Buffer data);

    Pieces pieces() const;
    std::span<Piece> mutable_pieces() { return pieces_; }
    bool empty() const { return pieces_.empty(); }

    /// A commit takes the pieces that there are now. They stay, unchanged, until it has succeeded.
    void freeze() { frozen_ = pieces_.size(); }
    void thaw() { frozen_ = 0; }
    void drop_frozen();

    /// How the pieces have been rounded, for each component. It holds for a commit that is tried again.
    std::vector<Precision> precisions;

    /// Some of the pieces have yet to go through the column's lossy filters, as a copy's have done already.
    bool needs_filters = false;

private:
    void fuse_small_pieces(size_t cell_size);

    std::vector<Piece> pieces_;
    size_t frozen_ = 0;
    size_t settled_ = 0; ///< The first so many have been looked at for fusing.
};

/// By column key.
using StagedStep = std::map<std::string, StagedColumn>;

// Making a few pieces of many small ones. Each piece costs some memory that no limit reaches, and messages
// of its own, and a program may well write one row at a time.

/// A piece with fewer bytes than this is not worth being one.
constexpr u64 least_bulky_size = 16 * kib;

/// Takes `cells`, which are all or part of the run numbered `run` in `piece` and have the `values`, for the
/// fused pieces of a `group`.
using FusionInput = FunctionRef<void(int group, const Piece& piece, size_t run, Run cells, ByteView values)>;

/// Calls `list` twice, and it must give the same both times. Returns, for each group, one piece for each set
/// of masks that its inputs have.
std::vector<std::pair<int, Piece>> fuse(FunctionRef<void(FusionInput)> list);

} // namespace h5bat
