#include "vol_connector/views/subset.hpp"

namespace h5bat {

void Subset::add(std::shared_ptr<const Selection> selection) {
    const Part& part = parts_.emplace_back(Part{std::move(selection), population_, count_});
    population_ += part.selection->partition().rows;
    count_ += part.selection->count();
}

u64 Subset::written_row(u64 particle) const {
    const Part& part = *std::prev(std::ranges::upper_bound(parts_, particle, {}, &Part::first));
    return part.first_written + part.selection->written_rows()[particle - part.first];
}

u64 Subset::count_before(u64 written_row) const {
    const Part& part = *std::prev(std::ranges::upper_bound(parts_, written_row, {}, &Part::first_written));
    const std::vector<u64>& rows = part.selection->written_rows();
    if (part.selection->order() != Order::written && !rows.empty())
        fail(ErrorKind::argument, "it lists runs of rows, and this view's particles are in another order");
    return part.first +
           static_cast<u64>(std::ranges::lower_bound(rows, written_row - part.first_written) - rows.begin());
}

Run Subset::renumber(Run written) const {
    const u64 first = count_before(written.first);
    return {first, count_before(written.end()) - first};
}

void Subset::read(std::span<const StoredColumn* const> columns, const Runs& rows, std::byte* out) const {
    const PackedRuns wanted(rows);
    for (size_t index = 0; index < parts_.size(); ++index) {
        const Part& part = parts_[index];
        Runs own;
        wanted.for_each_overlap({part.first, part.selection->count()},
                                [&](Run run, u64) { append(own, {run.first - part.first, run.count}); });
        if (own.empty()) continue;
        part.selection->read(*columns[index], own, out);
        out += total_count(own) * columns[index]->spec.row_size();
    }
}

} // namespace h5bat
