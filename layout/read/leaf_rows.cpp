#include "layout/read/leaf_rows.hpp"

namespace h5bat {

LeafRows::LeafRows(size_t leaf, std::shared_ptr<Subfile> file, const Runs& ranges, const PackedRuns& wanted)
    : leaf_(leaf), file_(std::move(file)) {
    RowMap map = file_->row_map();
    const auto search = [&](Run rows, u64 place) {
        const Run ranks = map.ranks_of(rows);
        if (ranks.count == 0) return;
        if (count_ == 0) first_place_ = place;
        is_consecutive_ = is_consecutive_ && ranks.count == rows.count && place == first_place_ + count_;
        found_.push_back({ranks, rows, place});
        count_ += ranks.count;
    };
    about(file_->path(), [&] {
        for (const Run& range : ranges) wanted.for_each_overlap(range, search);
        expect_stored(count_ <= file_->tiers().particles(), "the row map lists a row twice");
    });
}

void LeafRows::slots(u32* out) const {
    const RowMap map = file_->row_map();
    Runs ranks;
    for (const Found& found : found_) append(ranks, found.ranks);
    about(file_->path(), [&] { map.slots(ranks, out); });
}

void LeafRows::for_each_place(FunctionRef<void(std::span<const u64>)> visit) const {
    RowMap map = file_->row_map();
    std::array<u64, RowMap::block_rows> places{};
    about(file_->path(), [&] {
        for (const Found& found : found_) {
            map.for_each_row(found.ranks, [&](std::span<const u64> rows) {
                expect_stored(rows.front() >= found.rows.first && rows.back() < found.rows.end(),
                              "the row map is out of order");
                const u64 shift = found.rows.first - found.first_place;
                for (size_t at = 0; at < rows.size(); ++at) places[at] = rows[at] - shift;
                visit(std::span(places).first(rows.size()));
            });
        }
    });
}

void LeafRows::places(u64* out) const {
    for_each_place([&](std::span<const u64> some) { out = std::ranges::copy(some, out).out; });
}

} // namespace h5bat
