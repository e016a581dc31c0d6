#include "aggregation/write/division.hpp"

#include "layout/system/spill.hpp"
#include "layout/tree/permute.hpp"

#include <numeric>

namespace h5bat {
namespace {

constexpr size_t rows_in_a_block = Cuts::Block::most;

/// Gives the members of some runs a block at a time.
class RowLister {
public:
    explicit RowLister(const Runs& rows) : run_(rows.begin()), end_(rows.end()) {}

    std::span<const u64> next_block() {
        size_t size = 0;
        while (size < rows_in_a_block && run_ != end_) {
            const u64 count = std::min(rows_in_a_block - size, run_->count - taken_);
            std::iota(&block_[size], block_.data() + size + count, run_->first + taken_);
            size += count;
            taken_ += count;
            if (taken_ == run_->count) std::tie(run_, taken_) = std::pair{run_ + 1, 0};
        }
        return std::span(block_).first(size);
    }

private:
    Runs::const_iterator run_;
    Runs::const_iterator end_;
    u64 taken_ = 0; ///< From that run.
    std::vector<u64> block_ = std::vector<u64>(rows_in_a_block);
};

} // namespace

Division::Division(const Particles& particles, std::span<const ComponentValues> positions, const Cuts& cuts,
                   u32 pieces)
    : order_(particles.count), places_(pieces) {
    std::vector<double> scratch(max_axes * rows_in_a_block);
    RowLister lister(particles.rows);
    for (u64 first = 0; first < particles.count; first += rows_in_a_block) {
        Cuts::Block block{{}, lister.next_block()};
        for (size_t axis = 0; axis < positions.size(); ++axis)
            block.axes[axis] =
                positions[axis].widened(first, block.rows.size(), &scratch[axis * rows_in_a_block]);
        const std::span<u16> order = order_.span().subspan(first, block.rows.size());
        cuts.sort(block, order, [&](u32 piece, size_t count) {
            are_together_ = are_together_ && (segments_.empty() || segments_.back().piece <= piece);
            segments_.push_back({piece, static_cast<u32>(count)});
            places_[piece].count += count;
        });
        are_together_ = are_together_ && std::ranges::is_sorted(order);
        note_use_of_spill(scratch.size() * sizeof(double));
    }
    for (size_t piece = 1; piece < pieces; ++piece) places_[piece].first = places_[piece - 1].end();
}

void Division::for_each_segment(FunctionRef<void(u64, std::span<const u16>, u32, u64)> visit) const {
    std::vector<u64> done(places_.size());
    u64 at = 0;
    for (const auto [piece, count] : segments_) {
        visit(at - at % rows_in_a_block, order_.span().subspan(at, count), piece,
              places_[piece].first + done[piece]);
        done[piece] += count;
        at += count;
    }
}

std::vector<std::span<const Run>> Division::list_rows(const Runs& rows, std::span<Run> room) const {
    std::vector<std::span<const Run>> lists(places_.size());
    RowLister lister(rows);
    std::span<const u64> block;
    u64 listed = UINT64_MAX;
    for_each_segment([&](u64 first, std::span<const u16> particles, u32 piece, u64) {
        if (std::exchange(listed, first) != first) block = lister.next_block();
        Run* const list = &room[places_[piece].first];
        size_t size = lists[piece].size();
        Run last = size == 0 ? Run{UINT64_MAX, 0} : list[size - 1];
        for (const u16 particle : particles) { // without a branch, as a row is as likely to follow as not
            const u64 follows = u64{block[particle] == last.end()};
            last = {block[particle] - follows * last.count, follows * last.count + 1};
            size += 1 - follows;
            list[size - 1] = last;
        }
        lists[piece] = {list, size};
        note_use_of_spill(particles.size() * sizeof(Run));
    });
    return lists;
}

void Division::move_together(Particles& particles, const Workers& workers) const {
    if (are_together_) return;
    particles.rearrange(workers, [&](const std::byte* rows, size_t row_size, std::byte* out) {
        u64 cached = UINT64_MAX;
        for_each_segment([&](u64 first, std::span<const u16> some, u32, u64 place) {
            if (std::exchange(cached, first) != first) // in order, which is faster than as the pieces need it
                bring_into_cache(
                    {rows + first * row_size, std::min(rows_in_a_block, particles.count - first) * row_size});
            gather(rows + first * row_size, row_size, some, out + place * row_size);
            note_use_of_spill(2 * some.size() * row_size);
        });
    });
}

} // namespace h5bat
