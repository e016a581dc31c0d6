#include "layout/read/block_check.hpp"

namespace h5bat {

void BlockCheck::add(Run slots, const std::byte* rows) {
    const Tiers& tiers = data_.subfile().tiers();
    const size_t row_size = data_.row_size();
    if (rest_.first != slots.first) rest_ = {};
    for (u64 slot = slots.first; slot < slots.end();) {
        if (rest_.count == 0) {
            block_ = tiers.piece_holding(slot);
            const Run whole = tiers.piece(block_);
            if (whole.first != slot) {
                slot = whole.end();
                continue;
            }
            rest_ = whole;
            sum_.restart();
        }
        const u64 count = std::min(rest_.count, slots.end() - slot);
        sum_.add({rows + (slot - slots.first) * row_size, count * row_size});
        slot += count;
        rest_ = {slot, rest_.count - count};
        if (rest_.count == 0) data_.expect_checksum(block_, sum_.value());
    }
}

} // namespace h5bat
