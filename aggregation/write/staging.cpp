#include "aggregation/write/staging.hpp"

#include "layout/system/spill.hpp"

#include <algorithm>
#include <cstring>

namespace h5bat {
namespace {

constexpr size_t pieces_to_search = 8;
constexpr size_t pieces_fused_at_once = 256;

void copy_masked(const std::byte* from, const CellMask& mask, size_t size, std::byte* to) {
    if (mask.empty()) {
        std::memcpy(to, from, size);
        return;
    }
    for (size_t cell = 0; cell < size; cell += mask.size()) {
        for (size_t at = 0; at < mask.size(); ++at)
            to[cell + at] = (to[cell + at] & ~mask[at]) | (from[cell + at] & mask[at]);
    }
}

/// Takes the bytes of `mask` away from every layer.
void cover_layers(std::vector<Piece::Layer>& layers, const CellMask& mask) {
    for (Piece::Layer& layer : layers) {
        layer.mask.resize(mask.size(), std::byte{0xff});
        for (size_t at = 0; at < mask.size(); ++at) layer.mask[at] &= ~mask[at];
    }
    std::erase_if(layers, [](const Piece::Layer& layer) {
        return std::all_of(layer.mask.begin(), layer.mask.end(),
                           [](std::byte byte) { return byte == std::byte{0}; });
    });
}

/// Consecutive runs of a piece that one of its layers wrote at one time.
struct Stroke {
    Stamp stamp;
    size_t order; ///< Among those with the same stamp.
    const CellMask* mask;
    std::span<const Run> cells;
    const std::byte* values;
};

/// Leaves out those of a fused piece that lie outside `extent`.
void list_strokes(const Piece& piece, size_t layer, size_t cell_size, Run extent, List<Stroke>& strokes) {
    const std::byte* values = piece.data.data();
    const size_t runs_at_once = piece.stamps.empty() ? piece.cells.size() : 1;
    for (size_t run = 0; run < piece.cells.size(); run += runs_at_once) {
        if (piece.stamps.empty() || piece.cells[run].overlaps(extent)) {
            strokes.push_back({piece.stamp_of(run, layer), strokes.size(), &piece.layers[layer].mask,
                               piece.cells.span().subspan(run, runs_at_once), values});
        }
        values += piece.cells[run].count * cell_size;
    }
    note_use_of_spill(piece.stamps.size() * (sizeof(Stamp) + sizeof(Run) + sizeof(Stroke)));
}

struct Draft {
    Piece piece;
    size_t runs = 0;
    size_t bytes = 0;
};

class Drafts {
public:
    Draft& of(int group, const Piece& source) {
        std::vector<Draft>& drafts = by_group[group];
        const auto has_its_masks = [&](const Draft& draft) {
            return std::ranges::equal(draft.piece.layers, source.layers, {}, &Piece::Layer::mask,
                                      &Piece::Layer::mask);
        };
        const auto found = std::ranges::find_if(drafts, has_its_masks);
        return found != drafts.end() ? *found : drafts.emplace_back(Draft{{{}, {}, source.layers, {}}});
    }

    std::map<int, std::vector<Draft>> by_group;
};

} // namespace

void Piece::shift_stamps(i64 time) {
    for (Layer& layer : layers) layer.stamp.time += time;
    for (Stamp& stamp : stamps) stamp.time += time;
}

bool Piece::sets(const CellMask& needed) const {
    for (size_t at = 0; at < layers.front().mask.size(); ++at) {
        const auto has_byte = [&](const Layer& layer) { return layer.mask[at] != std::byte{0}; };
        const bool wanted = needed.empty() || needed[at] != std::byte{0};
        if (wanted && std::none_of(layers.begin(), layers.end(), has_byte)) return false;
    }
    return true;
}

void for_each_touched(const Pieces& pieces, Run within, FunctionRef<void(Run)> visit) {
    List<std::span<const Run>> streams; // each is ascending, and they are merged
    for (const Piece* piece : pieces) {
        for (const Run* first = piece->cells.begin(); first != piece->cells.end();) {
            const Run* const end = std::ranges::is_sorted_until(first, piece->cells.end(), {}, &Run::first);
            streams.emplace_back(std::exchange(first, end), end);
        }
        note_use_of_spill(piece->cells.size() * sizeof(Run));
    }
    const auto start = [](std::span<const Run> stream) { return stream.front().first; };
    std::ranges::sort(streams, {}, start);
    // A stream joins the heap only when its turn comes, so that has only those which interleave.
    List<std::span<const Run>> heap;
    Run joined;
    for (auto waiting = streams.begin(); waiting != streams.end() || !heap.empty();) {
        if (waiting != streams.end() && (heap.empty() || start(*waiting) < start(heap.front()))) {
            heap.push_back(*waiting++);
            note_use_of_spill(heap.back().size_bytes());
        } else {
            std::ranges::pop_heap(heap, std::greater<>(), start);
        }
        const Run run = overlap(heap.back().front(), within);
        heap.back() = heap.back().subspan(1);
        heap.back().empty() ? heap.pop_back() : void(std::ranges::push_heap(heap, std::greater<>(), start));
        if (run.count == 0) continue;
        if (joined.count != 0 && run.first > joined.end()) visit(std::exchange(joined, {}));
        joined = joined.count == 0 ? run : hull(joined, run);
    }
    if (joined.count != 0) visit(joined);
}

Runs cells_touched_by(const Pieces& pieces, Run within) {
    Runs cells;
    for_each_touched(pieces, within, [&](Run run) {
        cells.push_back(run);
        note_use_of_spill(sizeof run);
    });
    return cells;
}

Runs cells_set_by(const Pieces& pieces, const CellMask& needed, Run within) {
    Pieces whole = pieces;
    std::erase_if(whole, [&](const Piece* piece) { return !piece->sets(needed); });
    return cells_touched_by(whole, within);
}

bool set_whole_cells(const Pieces& pieces) {
    return std::ranges::all_of(pieces, [](const Piece* piece) { return piece->sets({}); });
}

void overlay(const Pieces& pieces, const PackedRuns& target, size_t cell_size, std::byte* out) {
    const Run extent = hull(target.runs());
    List<Stroke> strokes;
    for (const Piece* piece : pieces) {
        for (size_t layer = 0; layer < piece->layers.size(); ++layer)
            list_strokes(*piece, layer, cell_size, extent, strokes);
    }
    const auto age = [](const Stroke& stroke) { return std::pair{stroke.stamp, stroke.order}; };
    if (!std::ranges::is_sorted(strokes, {}, age)) std::ranges::sort(strokes, {}, age);
    for (const Stroke& stroke : strokes) {
        const std::byte* from = stroke.values;
        for (const Run& run : stroke.cells) {
            target.for_each_overlap(run, [&](Run part, u64 position) {
                copy_masked(from + (part.first - run.first) * cell_size, *stroke.mask, part.count * cell_size,
                            out + position * cell_size);
            });
            note_use_of_spill(2 * run.count * cell_size + sizeof(Run));
            from += run.count * cell_size;
        }
    }
}

/// The most recent pieces stay as they are, since they may yet be written again.
void StagedColumn::fuse_small_pieces(size_t cell_size) {
    const size_t first = std::max(settled_, frozen_);
    if (pieces_.size() < first + pieces_fused_at_once + pieces_to_search) return;
    const std::span<Piece> old = std::span(pieces_).subspan(first, pieces_.size() - first - pieces_to_search);
    const auto is_small = [](const Piece& piece) {
        return piece.stamps.empty() && piece.size() < least_bulky_size;
    };
    std::vector<std::pair<int, Piece>> fused = fuse([&](FusionInput take) {
        for (const Piece& piece : old) {
            const std::byte* values = piece.data.data();
            for (size_t run = 0; is_small(piece) && run < piece.cells.size(); ++run) {
                const size_t size = piece.cells[run].count * cell_size;
                take(0, piece, run, piece.cells[run], {std::exchange(values, values + size), size});
            }
        }
    });
    // There are no more fused pieces than small ones, so nothing here needs memory, and none can be lost.
    auto next = std::remove_if(old.begin(), old.end(), is_small);
    for (auto& entry : fused) *next++ = std::move(entry.second);
    settled_ = first + static_cast<size_t>(next - old.begin());
    pieces_.erase(pieces_.begin() + static_cast<i64>(settled_), pieces_.end() - pieces_to_search);
}

void StagedColumn::add(std::span<const Run> cells, const Piece::Layer& write, Buffer data) {
    if (!cells.empty()) fuse_small_pieces(data.size() / total_count(cells));
    const auto recent =
        pieces_.rbegin() + static_cast<i64>(std::min(pieces_to_search, pieces_.size() - frozen_));
    const auto same = std::find_if(pieces_.rbegin(), recent, [&](const Piece& piece) {
        return piece.stamps.empty() && std::ranges::equal(piece.cells, cells);
    });
    if (same == recent) {
        pieces_.push_back({Array<Run>(cells), std::move(data), {write}, {}});
        return;
    }
    copy_masked(data.data(), write.mask, data.size(), same->data.data());
    cover_layers(same->layers, write.mask);
    same->layers.push_back(write);
}

Pieces StagedColumn::pieces() const {
    Pieces all;
    all.reserve(pieces_.size());
    for (const Piece& piece : pieces_) all.push_back(&piece);
    return all;
}

void StagedColumn::drop_frozen() {
    pieces_.erase(pieces_.begin(), pieces_.begin() + static_cast<i64>(std::exchange(frozen_, 0)));
    settled_ = 0;
    precisions.clear();
    needs_filters = needs_filters && !pieces_.empty();
}

std::vector<std::pair<int, Piece>> fuse(FunctionRef<void(FusionInput)> list) {
    Drafts drafts;
    list([&](int group, const Piece& source, size_t, Run, ByteView values) {
        Draft& draft = drafts.of(group, source);
        ++draft.runs;
        draft.bytes += values.size();
    });
    for (auto& entry : drafts.by_group) {
        for (auto& [piece, runs, bytes] : entry.second) {
            piece.stamps = Array<Stamp>(runs * piece.layers.size());
            piece.cells = Array<Run>(std::exchange(runs, 0));
            piece.data = Buffer(std::exchange(bytes, 0));
        }
    }
    list([&](int group, const Piece& source, size_t run, Run cells, ByteView values) {
        auto& [piece, runs, bytes] = drafts.of(group, source);
        for (size_t layer = 0; layer < source.layers.size(); ++layer)
            piece.stamps[runs * source.layers.size() + layer] = source.stamp_of(run, layer);
        piece.cells[runs++] = cells;
        std::ranges::copy(values, piece.data.data() + bytes);
        bytes += values.size();
        note_use_of_spill(2 * (values.size() + sizeof(Run) + sizeof(Stamp)));
    });
    std::vector<std::pair<int, Piece>> pieces;
    for (auto& [group, of_group] : drafts.by_group) {
        for (Draft& draft : of_group) pieces.emplace_back(group, std::move(draft.piece));
    }
    return pieces;
}

} // namespace h5bat
