#include "layout/format/row_map.hpp"

#include "layout/base/bit_pack.hpp"

#include <algorithm>
#include <numeric>

namespace h5bat {

struct RowMap::Block {
    u64 first_row;
    u64 gaps; ///< The offset of its gaps in bytes, above 8 bits that give their width.
};

namespace {

constexpr u64 block_rows = RowMap::block_rows;

unsigned slot_width(u64 particles) {
    return static_cast<unsigned>(std::bit_width(particles - 1));
}

/// Rows in ascending order, and for each run of them the arrival number of its first.
struct SortedRows {
    Runs rows;
    std::vector<u64> arrivals;
};

SortedRows sort_rows(std::span<const Run> rows) {
    std::vector<std::pair<Run, u64>> entries;
    u64 arrival = 0;
    for (const Run& run : rows) entries.emplace_back(run, std::exchange(arrival, arrival + run.count));
    std::sort(entries.begin(), entries.end(),
              [](const auto& a, const auto& b) { return a.first.first < b.first.first; });
    SortedRows sorted;
    for (const auto& [run, first] : entries) {
        sorted.rows.push_back(run);
        sorted.arrivals.push_back(first);
    }
    return sorted;
}

Array<u32> in_row_order(std::span<const u32> by_arrival, const SortedRows& sorted) {
    Array<u32> by_rank(total_count(sorted.rows));
    u32* next = by_rank.data();
    for (size_t run = 0; run < sorted.rows.size(); next += sorted.rows[run++].count) {
        if (by_arrival.empty())
            std::iota(next, next + sorted.rows[run].count, static_cast<u32>(sorted.arrivals[run]));
        if (!by_arrival.empty()) std::copy_n(&by_arrival[sorted.arrivals[run]], sorted.rows[run].count, next);
    }
    return by_rank;
}

void write_rows(std::span<const Run> rows, RowMapSections& map, SectionWriter& sections) {
    std::vector<u64> blocks;
    Bytes packed;
    size_t used = 0;
    auto run = rows.begin();
    u64 taken = 0; // from that run
    while (run != rows.end()) {
        const u64 first_row = run->first + taken;
        std::array<u64, block_rows> gaps{}; // each row's distance from the one before, less one
        u64 all_gaps = 0;
        u64 count = 0;
        for (u64 next_row = first_row; count < block_rows && run != rows.end();) {
            all_gaps |= gaps[count] = run->first + taken - next_row;
            const u64 part = std::min(run->count - taken, block_rows - count);
            count += part;
            taken += part;
            next_row = run->first + taken;
            if (taken == run->count) std::tie(run, taken) = std::pair{run + 1, 0};
        }
        const auto width = static_cast<unsigned>(std::bit_width(all_gaps));
        blocks.insert(blocks.end(), {first_row, used << 8 | width});
        packed.resize(used + packed_size(count, width) + packing_slack);
        if (width != 0) pack(count, width, packed.data() + used, [&](size_t at) { return gaps[at]; });
        used += packed_size(count, width);
    }
    const auto table = std::as_bytes(std::span(blocks));
    map.blocks = sections.add(Bytes(table.begin(), table.end()));
    map.gaps = sections.add(std::move(packed));
}

} // namespace

Buffer packed_slots(std::span<const u32> slots) {
    const unsigned width = slot_width(slots.size());
    Buffer packed(packed_size(slots.size(), width) + packing_slack);
    std::fill_n(packed.data() + packed.size() - packing_slack, packing_slack, std::byte{0});
    pack(slots.size(), width, packed.data(), [slots](size_t rank) { return slots[rank]; });
    return packed;
}

Runs arrivals_by_row(std::span<const Run> rows) {
    if (std::ranges::is_sorted(rows, {}, &Run::first)) return {{0, total_count(rows)}};
    const SortedRows sorted = sort_rows(rows);
    Runs arrivals;
    for (size_t run = 0; run < sorted.rows.size(); ++run)
        append(arrivals, {sorted.arrivals[run], sorted.rows[run].count});
    return arrivals;
}

RowMapSections write_row_map(std::span<const Run> rows, std::span<const u32> slots, SectionWriter& sections) {
    const bool ascending = std::is_sorted(rows.begin(), rows.end(),
                                          [](const Run& a, const Run& b) { return a.first < b.first; });
    const SortedRows sorted = ascending ? SortedRows{} : sort_rows(rows);
    RowMapSections map;
    if (!ascending) map.slots = sections.add(packed_slots(in_row_order(slots, sorted).span()));
    if (ascending && !slots.empty()) map.slots = sections.add(packed_slots(slots));
    write_rows(ascending ? rows : std::span(sorted.rows), map, sections);
    return map;
}

RowMapSections write_rows_alone(std::span<const Run> rows, SectionWriter& sections) {
    RowMapSections map;
    if (std::ranges::is_sorted(rows, {}, &Run::first)) {
        write_rows(rows, map, sections);
    } else {
        write_rows(sort_rows(rows).rows, map, sections);
    }
    return map;
}

RowMap::RowMap(const Container& file, const RowMapSections& sections, CodedRanks* coded, u64 particles)
    : file_(file), sections_(sections), coded_(coded), particles_(particles) {}

RowMap::Block RowMap::block(u64 index) const {
    Block stored{};
    std::memcpy(&stored, file_.bytes(sections_.blocks, index * sizeof stored, sizeof stored).data(),
                sizeof stored);
    return stored;
}

/// The last block that starts at or before `row`, or the first if there is none.
u64 RowMap::block_for(u64 row) const {
    if (decoded_block_ != UINT64_MAX && row >= decoded_.front() && row < next_block_row_)
        return decoded_block_;
    u64 low = 0;
    for (u64 high = ceil_div(particles_, block_rows); high - low > 1;) {
        const u64 middle = (low + high) / 2;
        (block(middle).first_row <= row ? low : high) = middle;
    }
    return low;
}

std::span<const u64> RowMap::rows_of(u64 index) {
    const std::span<u64> rows(decoded_.data(), std::min(block_rows, particles_ - index * block_rows));
    if (index == decoded_block_) return rows;
    const Block stored = block(index);
    const auto width = static_cast<unsigned>(stored.gaps & 0xff);
    // With these limits the sums below cannot wrap.
    expect_stored(width < widest_packed && stored.first_row >> widest_packed == 0,
                  "the row map is out of range");
    decoded_block_ = UINT64_MAX;
    if (width == 0) {
        std::iota(rows.begin(), rows.end(), stored.first_row);
    } else {
        const std::byte* gaps =
            file_.bytes(sections_.gaps, stored.gaps >> 8, packed_size(rows.size(), width) + packing_slack)
                .data();
        u64 next = stored.first_row;
        for (u64 at = 0; at < rows.size(); ++at)
            next = (rows[at] = next + unpack(gaps, at * width, width)) + 1;
    }
    next_block_row_ = (index + 1) * block_rows < particles_ ? block(index + 1).first_row : UINT64_MAX;
    expect_stored(rows.back() < next_block_row_, "the row map is out of order");
    decoded_block_ = index;
    return rows;
}

u64 RowMap::rows_below(u64 row) {
    const u64 index = block_for(row);
    const std::span<const u64> rows = rows_of(index);
    return index * block_rows + (std::ranges::lower_bound(rows, row) - rows.begin());
}

Run RowMap::ranks_of(Run rows) {
    const u64 first = rows_below(rows.first);
    const u64 end = rows_below(rows.end());
    expect_stored(first <= end && end - first <= rows.count, "the row map is out of order");
    return {first, end - first};
}

void RowMap::for_each_row(Run ranks, FunctionRef<void(std::span<const u64>)> visit) {
    if (ranks.count > 4 * block_rows) { // has all their gaps fetched together
        const u64 first = block(ranks.first / block_rows).gaps >> 8;
        file_.bytes(sections_.gaps, first, (block((ranks.end() - 1) / block_rows).gaps >> 8) - first);
    }
    for (u64 rank = ranks.first; rank < ranks.end();) {
        const std::span<const u64> rest = rows_of(rank / block_rows).subspan(rank % block_rows);
        visit(rest.first(std::min<u64>(rest.size(), ranks.end() - rank)));
        rank += rest.size();
    }
}

void RowMap::slots(std::span<const Run> ranks, u32* out) const {
    if (coded_ != nullptr) return coded_->slots(ranks, out);
    for (const Run& run : ranks) unpack_slots(run, std::exchange(out, out + run.count));
}

void RowMap::unpack_slots(Run ranks, u32* out) const {
    if (sections_.slots.size == 0) return std::iota(out, out + ranks.count, static_cast<u32>(ranks.first));
    const unsigned width = slot_width(particles_);
    const u64 first_byte = ranks.first * width / 8;
    const std::byte* packed =
        file_.bytes(sections_.slots, first_byte, packed_size(ranks.end(), width) + packing_slack - first_byte)
            .data();
    u32 highest = 0;
    for (u64 at = 0, bit = ranks.first * width % 8; at < ranks.count; ++at, bit += width) {
        out[at] = static_cast<u32>(unpack(packed, bit, width));
        highest = std::max(highest, out[at]);
    }
    expect_stored(highest < particles_, "the row map names a slot outside the subfile");
}

Array<u64> RowMap::rows_by_slot() {
    const Array<u32> by_rank(particles_);
    slots(Run{0, particles_}, by_rank.data());
    Array<u64> rows(particles_);
    const u32* slot = by_rank.data();
    for_each_row({0, particles_}, [&](std::span<const u64> some) {
        for (const u64 row : some) rows[*slot++] = row;
    });
    return rows;
}

} // namespace h5bat
