#include "layout/query/id_list.hpp"

#include "layout/tree/tiers.hpp"

#include <numeric>

namespace h5bat {

ValueSet::ValueSet(Family family, std::vector<u64> ordinals)
    : family_(family), ordinals_(std::move(ordinals)) {
    if (!std::ranges::is_sorted(ordinals_)) kernels::sort(ordinals_);
    ordinals_.erase(std::unique(ordinals_.begin(), ordinals_.end()), ordinals_.end());
    if (ordinals_.empty()) return;
    const u64 size = ordinals_.size();
    const u64 buckets = std::max(size, std::min<u64>(32 * size, 1 << 16));
    const u64 range = ordinals_.back() - ordinals_.front();
    shift_ = static_cast<unsigned>(std::bit_width(range / buckets));
    starts_.resize((range >> shift_) + 2);
    for (const u64 ordinal : ordinals_) ++starts_[((ordinal - ordinals_.front()) >> shift_) + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

u32 ValueSet::member(u64 ordinal) const {
    if (ordinals_.empty() || ordinal < ordinals_.front() || ordinal > ordinals_.back()) return absent;
    const u32* start = &starts_[(ordinal - ordinals_.front()) >> shift_];
    if (start[0] == start[1]) return absent;
    const auto found = std::lower_bound(ordinals_.begin() + start[0], ordinals_.begin() + start[1], ordinal);
    return *found == ordinal ? static_cast<u32>(found - ordinals_.begin()) : absent;
}

void ValueSet::find(const ComponentValues& values, Run rows, u32* members) const {
    const Family own = family_of(values.component->scalar);
    std::array<u64, node_size> loaded;
    for (u64 first = 0; first < rows.count; first += node_size) {
        const u64 count = std::min<u64>(node_size, rows.count - first);
        load_ordinals(values, {rows.first + first, count}, loaded.data());
        for (u64 at = 0; at < count; ++at) {
            const std::optional<u64> ordinal = translated(loaded[at], own, family_);
            members[first + at] = ordinal ? member(*ordinal) : absent;
        }
    }
}

kernels::Matches ValueSet::matches(const ComponentValues& values, Run rows) const {
    std::array<u32, node_size> members;
    find(values, rows, members.data());
    u64 halves[2] = {};
    for (u64 at = 0; at < rows.count; ++at) halves[at / 64] |= u64{members[at] != absent} << at % 64;
    return kernels::Matches{halves[1]} << 64 | halves[0];
}

std::span<const u64> ValueSet::within(Extent extent) const {
    const auto rounded = [&](u64 ordinal) { return static_cast<double>(number_at(ordinal, family_)); };
    const auto first = std::ranges::lower_bound(ordinals_, extent.low, {}, rounded);
    if (first == ordinals_.end() || !(rounded(*first) <= extent.high)) return {};
    return {first, std::ranges::upper_bound(first, ordinals_.end(), extent.high, {}, rounded)};
}

void expect_id_count(u64 count) {
    if (count > max_ids) fail(ErrorKind::argument, "there are more than {} ids, which is the limit", max_ids);
}

IdList::IdList(std::string column, Family family, std::vector<u64> ordinals) : column_(std::move(column)) {
    expect_id_count(ordinals.size());
    set_ = std::make_shared<ValueSet>(family, ordinals);
    ordinals_ = std::make_shared<std::vector<u64>>(std::move(ordinals));
}

std::string IdList::text_of(u64 ordinal) const {
    if (set_->family() == Family::unsigned_whole) return fmt::to_string(ordinal);
    return fmt::to_string(static_cast<i64>(number_at(ordinal, set_->family())));
}

void IdList::fields(ArchiveWriter& archive) const {
    archive(set_ != nullptr);
    if (set_) archive(column_, set_->family(), *ordinals_);
}

void IdList::fields(ArchiveReader& archive) {
    bool is_given = false;
    archive(is_given);
    if (!is_given) return;
    Family family{};
    std::vector<u64> ordinals;
    archive(column_, family, ordinals);
    *this = {column_, family, std::move(ordinals)};
}

void IdCollector::add(long double id) {
    expect_id_count(bits_.size() + 1);
    const std::optional<u64> ordinal = ordinal_of(id, id < 0 ? Family::signed_whole : Family::unsigned_whole);
    if (!ordinal) fail(ErrorKind::argument, "the id {} is not an integer of at most 64 bits", id);
    has_negative_ = has_negative_ || id < 0;
    has_huge_ = has_huge_ || id >= 0x1p63L;
    if (has_negative_ && has_huge_)
        fail(ErrorKind::argument, "no column can hold both negative ids and ids of 2^63 or more");
    bits_.push_back(id < 0 ? static_cast<u64>(static_cast<i64>(id)) : *ordinal);
}

IdList IdCollector::take(std::string column) {
    for (u64& bits : bits_) bits ^= has_huge_ ? 0 : u64{1} << 63;
    return {std::move(column), has_huge_ ? Family::unsigned_whole : Family::signed_whole, std::move(bits_)};
}

} // namespace h5bat
