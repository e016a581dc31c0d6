#include "layout/build/id_order.hpp"

#include "layout/format/row_map.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/ordinal.hpp"

namespace h5bat {
namespace {

using IdBatch = std::array<u64, IdMapWriter::block_size>;

/// The particles by ascending ordinal. One sort of integers does it, of each ordinal's high bits above its
/// particle's number. Only those that tie need their other bits.
Array<u32> order_by(std::span<const u64> ordinals) {
    const auto [least, most] = std::ranges::minmax(ordinals);
    const auto number_bits = static_cast<unsigned>(std::bit_width(ordinals.size()));
    const auto dropped = static_cast<unsigned>(std::bit_width((most - least) >> (64 - number_bits)));
    const Array<u64> keys(ordinals.size());
    for (size_t at = 0; at < keys.size(); ++at)
        keys[at] = (ordinals[at] - least) >> dropped << number_bits | at;
    kernels::sort(keys.span());
    Array<u32> order(keys.size());
    for (size_t at = 0; at < keys.size(); ++at)
        order[at] = static_cast<u32>(keys[at] & ((u64{1} << number_bits) - 1));
    for (size_t first = 0, end = 0; dropped != 0 && first < keys.size(); first = end) {
        while (end < keys.size() && keys[end] >> number_bits == keys[first] >> number_bits) ++end;
        std::sort(order.data() + first, order.data() + end,
                  [&](u32 a, u32 b) { return std::pair(ordinals[a], a) < std::pair(ordinals[b], b); });
    }
    return order;
}

} // namespace

std::optional<IdMapSections> map_sorted_ids(const ComponentRef& source, const ComponentValues& ids,
                                            std::span<const Run> arrivals, SectionWriter& sections) {
    IdMapWriter writer;
    IdBatch block;
    size_t filled = 0;
    u64 last = 0;
    const auto add_if_sorted = [&] {
        const std::span<const u64> ordinals(block.data(), std::exchange(filled, 0));
        if (std::exchange(last, ordinals.back()) > ordinals.front() || !std::ranges::is_sorted(ordinals))
            return false;
        writer.add_block(ordinals);
        return true;
    };
    for (Run rest : arrivals) {
        while (rest.count != 0) {
            const u64 count = std::min<u64>(rest.count, block.size() - filled);
            load_ordinals(ids, {rest.first, count}, &block[filled]);
            rest = {rest.first + count, rest.count - count};
            filled += count;
            if (filled == block.size() && !add_if_sorted()) return std::nullopt;
        }
    }
    if (filled != 0 && !add_if_sorted()) return std::nullopt;
    return writer.finish(source, sections);
}

IdMapSections map_any_ids(const ComponentRef& source, const ComponentValues& ids, u64 count,
                          std::span<const u32> slots, SectionWriter& sections) {
    const Array<u64> ordinals(count);
    load_ordinals(ids, {0, count}, ordinals.data());
    const Array<u32> order = order_by(ordinals.span());
    IdMapWriter writer;
    IdBatch block;
    for (u64 first = 0; first < count; first += block.size()) {
        const u64 size = std::min<u64>(block.size(), count - first);
        for (u64 at = 0; at < size; ++at) block[at] = ordinals[order[first + at]];
        writer.add_block(std::span(block).first(size));
    }
    for (size_t rank = 0; rank < slots.size(); ++rank) order[rank] = slots[order[rank]];
    Section by_rank = sections.add(packed_slots(order.span()));
    IdMapSections map = writer.finish(source, sections);
    map.slots = std::move(by_rank);
    return map;
}

} // namespace h5bat
