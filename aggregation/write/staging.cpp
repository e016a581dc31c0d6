#include "aggregation/write/staging.hpp"

#include "layout/system/spill.hpp"

#include <algorithm>
#include <cstring>

namespace h5bat {
namespace {

constexpr size_t pieces_to_search = 8;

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

} // namespace

bool Piece::sets(const CellMask& needed) const {
    for (size_t at = 0; at < layers.front().mask.size(); ++at) {
        const auto has_byte = [&](const Layer& layer) { return layer.mask[at] != std::byte{0}; };
        const bool wanted = needed.empty() || needed[at] != std::byte{0};
        if (wanted && std::none_of(layers.begin(), layers.end(), has_byte)) return false;
    }
    return true;
}

Runs cells_set_by(const Pieces& pieces, const CellMask& needed) {
    Pieces whole = pieces;
    std::erase_if(whole, [&](const Piece* piece) { return !piece->sets(needed); });
    return cells_touched_by(whole);
}

Runs cells_touched_by(const Pieces& pieces) {
    Runs cells;
    for (const Piece* piece : pieces) cells.insert(cells.end(), piece->cells.begin(), piece->cells.end());
    return as_set(std::move(cells));
}

void overlay(const Pieces& pieces, const PackedRuns& target, size_t cell_size, std::byte* out) {
    std::vector<std::pair<const Piece::Layer*, const Piece*>> writes;
    for (const Piece* piece : pieces) {
        for (const Piece::Layer& layer : piece->layers) writes.emplace_back(&layer, piece);
    }
    std::stable_sort(writes.begin(), writes.end(),
                     [](const auto& a, const auto& b) { return a.first->stamp < b.first->stamp; });
    for (const auto& write : writes) {
        const std::byte* from = write.second->data.data();
        for (const Run& run : write.second->cells) {
            target.for_each_overlap(run, [&](Run part, u64 position) {
                copy_masked(from + (part.first - run.first) * cell_size, write.first->mask,
                            part.count * cell_size, out + position * cell_size);
                note_use_of_spill(2 * part.count * cell_size);
            });
            from += run.count * cell_size;
        }
    }
}

void StagedColumn::add(Runs cells, const Piece::Layer& write, Buffer data) {
    const auto recent =
        pieces_.rbegin() + static_cast<i64>(std::min(pieces_to_search, pieces_.size() - frozen_));
    const auto same =
        std::find_if(pieces_.rbegin(), recent, [&](const Piece& piece) { return piece.cells == cells; });
    if (same == recent) {
        pieces_.push_back({std::move(cells), std::move(data), {write}});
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
    precisions.clear();
}

} // namespace h5bat
