#include "h5tools/common/scan.hpp"

#include "h5tools/common/catalog.hpp"
#include "h5tools/common/terminal.hpp"

namespace h5bat::tools {
namespace {

constexpr u64 batch_size = 16384;

} // namespace

std::vector<NamedComponent> positions_of(const StoredStep& step, const Partition& partition) {
    if (partition.axes.empty()) {
        fail(ErrorKind::argument, "{} has no positions; name them with positions= when writing or converting",
             step.index().path);
    }
    std::vector<NamedComponent> positions;
    for (const ComponentRef& axis : partition.axes) {
        const StoredColumn* column = partition.find(axis.key);
        positions.push_back(
            {column->spec.name + column->spec.components[axis.component].suffix, column, axis.component});
    }
    return positions;
}

const std::byte* Batch::rows(const StoredColumn& column) {
    const auto known = read_.find(&column);
    if (known != read_.end()) return known->second.data();
    Buffer rows(count_ * column.spec.row_size());
    query_.step().read_slots({&query_.partition(), &column}, slots_, rows.data());
    return (read_[&column] = std::move(rows)).data();
}

Scan::Scan(const std::shared_ptr<StoredStep>& step, const View& view)
    : query_(step, particles_of(*step), view), candidates_(query_.candidates()) {}

u64 Scan::count() {
    u64 matches = 0;
    for (const Candidate& candidate : candidates_) matches += query_.count(candidate);
    return matches;
}

void Scan::for_each(FunctionRef<void(Batch&)> visit, const std::string& label) {
    constexpr u64 steps = 1000; // for each subfile
    Progress progress(label, steps * candidates_.size(), !label.empty());
    for (const Candidate& candidate : candidates_) {
        const LeafSlots matches = query_.select(candidate);
        u64 done = 0;
        for (u64 first = 0; first < matches.slots.count(); first += batch_size) {
            Batch batch(query_, matches.slice(first, batch_size));
            visit(batch);
            const u64 before = std::exchange(done, scaled(first, steps, matches.slots.count()));
            progress.advance(done - before);
        }
        progress.advance(steps - done);
    }
}

} // namespace h5bat::tools
