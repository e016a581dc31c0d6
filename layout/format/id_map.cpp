#include "layout/format/id_map.hpp"

#include "layout/base/bit_pack.hpp"
#include "layout/base/checksum.hpp"

namespace h5bat {
namespace {

constexpr u64 ids_in_block = IdMapWriter::block_size;

/// Of an offset from the line. Even with random ids, one lookup in some hundreds then gives a false lead.
constexpr unsigned usual_width = 14;

/// A block's *steps* are its ordinals, less the first, without their low `shift` bits.
struct IdBlock {
    u64 first;
    u32 last_step;
    u32 start; ///< Of its offsets, in bytes.
    u32 checksum;
    u16 bias;
    u8 shift;
    u8 width;

    /// The line from the first step to the last rises this much in 2^16 places.
    u64 slope(u64 count) const { return count < 2 ? 0 : (u64{last_step} << 16) / (count - 1); }
};
static_assert(sizeof(IdBlock) == 24);

/// Calls `use(number, bytes)` for each of some ascending ranges, reading near ones together.
void read_ranges(PagedFile& file, std::span<const Run> ranges,
                 FunctionRef<void(size_t, const std::byte*)> use) {
    Runs windows;
    std::vector<size_t> ends;
    for (const Run& range : ranges) {
        if (windows.empty() || range.first > windows.back().end() + 12 * kib ||
            range.end() > windows.back().first + 256 * kib) {
            windows.push_back(range);
            ends.push_back(ends.empty() ? 0 : ends.back());
        }
        windows.back().count = std::max(range.end(), windows.back().end()) - windows.back().first;
        ++ends.back();
    }
    if (windows.empty()) return;
    std::vector<PagedFile::Way> ways(windows.size());
    file.plan(windows, ways.data());
    const PagedFile::Reader reader(file);
    const Buffer room(std::ranges::max(windows, {}, &Run::count).count);
    for (size_t window = 0, next = 0; window < windows.size(); ++window) {
        const std::byte* bytes = file.mapped(windows[window], ways[window]);
        if (bytes == nullptr) {
            reader.read(windows[window].first, {room.data(), windows[window].count});
            bytes = room.data();
        }
        for (; next < ends[window]; ++next) use(next, bytes + (ranges[next].first - windows[window].first));
    }
}

/// One step that is looked for in one block.
struct Sought {
    size_t number = 0;
    IdBlock block{};
    u64 step = 0;
    Run ranks;
};

std::vector<Sought> list_sought(ByteView table, std::span<const u64> wanted) {
    const auto block_at = [&](size_t number) {
        IdBlock block{};
        std::memcpy(&block, &table[number * sizeof block], sizeof block);
        return block;
    };
    const size_t blocks = table.size() / sizeof(IdBlock);
    std::vector<Sought> sought;
    size_t from = 0;
    for (const u64 ordinal : wanted) {
        // The last block that starts below it may end with it, and any number of others may start with it.
        for (size_t end = blocks; end - from > 1;) {
            const size_t middle = (from + end) / 2;
            (block_at(middle).first < ordinal ? from : end) = middle;
        }
        for (size_t number = from; number < blocks && block_at(number).first <= ordinal; ++number) {
            const IdBlock block = block_at(number);
            expect_stored(block.shift < 64 && block.width <= 16, "the id map is out of range");
            const u64 step = (ordinal - block.first) >> block.shift;
            if (step > block.last_step) continue;
            expect_stored(sought.empty() || sought.back().number <= number, "the id map is out of order");
            if (sought.empty() || sought.back().number != number || sought.back().step != step)
                sought.push_back({number, block, step, {}});
        }
    }
    return sought;
}

/// The places in a block that have the step. `offsets` is not used if they have no width.
Run places_of(const Sought& sought, u64 count, const std::byte* offsets) {
    const IdBlock& block = sought.block;
    const u64 slope = block.slope(count);
    const auto biased_step = [&](u64 place) {
        return (place * slope >> 16) +
               (block.width == 0 ? 0 : unpack(offsets, place * block.width, block.width));
    };
    u64 first = 0;
    for (u64 end = count; first < end;) {
        const u64 middle = (first + end) / 2;
        biased_step(middle) < sought.step + block.bias ? first = middle + 1 : end = middle;
    }
    u64 end = first;
    while (end < count && biased_step(end) == sought.step + block.bias) ++end;
    return {first, end - first};
}

} // namespace

void IdMapWriter::add_block(std::span<const u64> ordinals) {
    const u64 range = ordinals.back() - ordinals.front();
    IdBlock block{.first = ordinals.front(), .start = static_cast<u32>(offsets_.size())};
    block.shift = static_cast<u8>(std::bit_width(range >> 31));
    std::array<std::int32_t, ids_in_block> offsets;
    const auto fit = [&] {
        block.last_step = static_cast<u32>(range >> block.shift);
        const u64 slope = block.slope(ordinals.size());
        std::int32_t least = 0;
        std::int32_t most = 0;
        for (size_t place = 0; place < ordinals.size(); ++place) {
            offsets[place] = static_cast<std::int32_t>(((ordinals[place] - block.first) >> block.shift) -
                                                       (place * slope >> 16));
            least = std::min(least, offsets[place]);
            most = std::max(most, offsets[place]);
        }
        block.bias = static_cast<u16>(-i64{least});
        block.width = static_cast<u8>(std::bit_width(static_cast<u64>(i64{most} - least)));
    };
    u64 off_line = 0; // of consecutive ids, which are the usual ones
    for (size_t place = 0; place < ordinals.size(); ++place)
        off_line |= ordinals[place] - block.first - place;
    off_line == 0 ? void(block.last_step = static_cast<u32>(range)) : fit();
    if (block.width > usual_width) {
        block.shift = static_cast<u8>(block.shift + block.width - usual_width);
        fit();
    }
    if (const size_t size = packed_size(ordinals.size(), block.width); size != 0) {
        offsets_.resize(block.start + size + packing_slack);
        pack(ordinals.size(), block.width, &offsets_[block.start],
             [&](size_t place) { return static_cast<u32>(offsets[place] + block.bias); });
        offsets_.resize(block.start + size);
        block.checksum = static_cast<u32>(checksum(ByteView(offsets_).last(size)));
    }
    const ByteView bytes = std::as_bytes(std::span(&block, 1));
    blocks_.insert(blocks_.end(), bytes.begin(), bytes.end());
}

IdMapSections IdMapWriter::finish(ComponentRef source, SectionWriter& sections) {
    offsets_.resize(offsets_.size() + packing_slack);
    IdMapSections map{std::move(source), sections.add(std::move(blocks_)), {}, {}};
    map.offsets = sections.add(std::move(offsets_));
    return map;
}

std::optional<std::vector<Lead>> IdMap::find(std::span<const u64> wanted, u64 most) const {
    const auto count_in = [&](const Sought& one) {
        return std::min(ids_in_block, particles_ - one.number * ids_in_block);
    };
    std::vector<Sought> sought;
    about(file_.file().path(), [&] {
        sought = list_sought(
            file_.bytes(sections_.blocks, 0, ceil_div(particles_, ids_in_block) * sizeof(IdBlock)), wanted);
        Runs ranges;
        std::vector<Sought*> coded;
        for (Sought& one : sought) {
            if (one.block.width == 0) {
                one.ranks = places_of(one, count_in(one), nullptr);
                continue;
            }
            const Run range = file_.place_of(
                sections_.offsets,
                {one.block.start, packed_size(count_in(one), one.block.width) + packing_slack});
            expect_stored(ranges.empty() || ranges.back().first <= range.first, "the id map is out of order");
            ranges.push_back(range);
            coded.push_back(&one);
        }
        read_ranges(file_.file(), ranges, [&](size_t at, const std::byte* offsets) {
            const ByteView packed(offsets, ranges[at].count - packing_slack);
            expect_stored((at != 0 && coded[at - 1]->number == coded[at]->number) ||
                              static_cast<u32>(checksum(packed)) == coded[at]->block.checksum,
                          "a block of the id map fails its checksum");
            coded[at]->ranks = places_of(*coded[at], count_in(*coded[at]), offsets);
        });
    });

    std::vector<Lead> leads;
    for (const Sought& one : sought) {
        if (leads.size() + one.ranks.count > most) return std::nullopt;
        const u64 low = one.block.first + (one.step << one.block.shift);
        const u64 high = low + std::min(~low, (u64{1} << one.block.shift) - 1);
        for (u64 place = one.ranks.first; place < one.ranks.end(); ++place)
            leads.push_back({static_cast<u32>(one.number * ids_in_block + place), low, high});
    }
    if (slots_.size == 0) return leads; // each rank is its own slot

    about(slots_file_.file().path(), [&] {
        const auto width = static_cast<unsigned>(std::bit_width(particles_ - 1));
        Runs ranges;
        ranges.reserve(leads.size());
        for (const Lead& lead : leads)
            ranges.push_back(slots_file_.place_of(slots_, {u64{lead.slot} * width / 8, sizeof(u64)}));
        expect_stored(std::ranges::is_sorted(ranges, {}, &Run::first), "the id map is out of order");
        read_ranges(slots_file_.file(), ranges, [&](size_t at, const std::byte* packed) {
            u32& slot = leads[at].slot;
            slot = static_cast<u32>(unpack(packed, u64{slot} * width % 8, width));
            expect_stored(slot < particles_, "the id map names a slot outside the subfile");
        });
    });
    return leads;
}

} // namespace h5bat
