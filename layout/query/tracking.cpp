#include "layout/query/tracking.hpp"

#include "layout/tree/permute.hpp"

namespace h5bat {

IdList ids_to_follow(const Parts& parts, const View& view, const View& outer, const std::string& column) {
    Cursor cursor(parts, view.within(outer));
    const NamedComponent source = ids_named(cursor.partition(), column);
    View tests = view;
    const IdList given = std::exchange(tests.ids, {});
    if (given && tests.selects_all()) return {source.name, given.set()->family(), given.ordinals()};
    const Family family = family_of(Input{source.column, source.component}.scalar());
    std::vector<u64> ordinals;
    cursor.for_each([&](Batch& batch) {
        const size_t before = ordinals.size();
        expect_id_count(before + batch.count());
        ordinals.resize(before + batch.count());
        load_ordinals(batch.values(source), {0, batch.count()}, &ordinals[before]);
    });
    const ValueSet distinct(family, std::move(ordinals));
    if (given) {
        std::vector<u64> kept = given.ordinals();
        std::erase_if(kept, [&](u64 ordinal) {
            const std::optional<u64> same = translated(ordinal, given.set()->family(), family);
            return !same || distinct.member(*same) == ValueSet::absent;
        });
        return {source.name, given.set()->family(), std::move(kept)};
    }
    IdCollector ids;
    for (const u64 ordinal : distinct.ordinals()) ids.add(number_at(ordinal, family));
    return ids.take(source.name);
}

Aligned align(Cursor& cursor, const IdList& ids, std::span<const StoredColumn* const> columns) {
    const NamedComponent source = ids_named(cursor.partition(), ids.column());
    const ValueSet& set = *ids.set();
    Aligned by_member{std::vector<u8>(set.ordinals().size()), {}};
    for (const StoredColumn* column : columns) {
        column_like(*column, cursor.partition());
        const Buffer& rows =
            by_member.columns.emplace_back(by_member.present.size() * column->spec.row_size());
        std::fill_n(rows.data(), rows.size(), std::byte{0});
    }
    std::vector<u32> members;
    cursor.for_each([&](Batch& batch) {
        members.resize(batch.count());
        set.find(batch.values(source), {0, batch.count()}, members.data());
        for (const u32 member : members) {
            expect_stored(member != ValueSet::absent, "the summaries do not agree with the ids");
            if (std::exchange(by_member.present[member], 1) == 0) continue;
            fail(ErrorKind::argument,
                 "in {}, several particles have {} = {}, so they cannot be told apart; name a column whose "
                 "values are unique",
                 cursor.step().index().path, source.name, ids.text_of(set.ordinals()[member]));
        }
        for (size_t index = 0; index < columns.size(); ++index) {
            const size_t row_size = columns[index]->spec.row_size();
            const std::byte* rows = batch.rows(*columns[index]);
            for (size_t row = 0; row < members.size(); ++row)
                std::memcpy(by_member.columns[index].data() + members[row] * row_size, rows + row * row_size,
                            row_size);
        }
    });
    if (ids.ordinals() == set.ordinals()) return by_member;

    Aligned by_place;
    members.clear();
    for (const u64 ordinal : ids.ordinals())
        by_place.present.push_back(by_member.present[members.emplace_back(set.member(ordinal))]);
    for (size_t index = 0; index < columns.size(); ++index) {
        const size_t row_size = columns[index]->spec.row_size();
        const Buffer rows = std::move(by_member.columns[index]);
        gather(rows.data(), row_size, members,
               by_place.columns.emplace_back(members.size() * row_size).data());
    }
    return by_place;
}

} // namespace h5bat
