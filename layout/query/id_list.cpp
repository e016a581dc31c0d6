#include "layout/query/id_list.hpp"

namespace h5bat {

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
