#include "h5tools/common/scan.hpp"

#include "h5tools/common/catalog.hpp"
#include "h5tools/common/terminal.hpp"

namespace h5bat::tools {
namespace {

constexpr u64 batch_size = 16384;

} // namespace

std::vector<std::string> position_names(const StoredStep& step) {
    const Frame frame = step.frame();
    std::vector<std::string> names;
    for (size_t axis = 0; frame.obstacle.empty() && axis < frame.dimensions(); ++axis) {
        const ComponentRef& source = frame.axes[axis].position.source;
        const StoredColumn* column = particles_of(step).find(source.key);
        names.push_back(column != nullptr
                            ? column->spec.name + column->spec.components[source.component].suffix
                            : fmt::format("position/{}", "xyz"[axis]));
    }
    return names;
}

void expect_positions(const StoredStep& step) {
    if (!position_names(step).empty()) return;
    if (!step.frame().obstacle.empty()) fail(ErrorKind::argument, "{}", step.frame().obstacle);
    fail(ErrorKind::argument, "{} has no positions; name them with positions= when writing or converting",
         step.index().path);
}

const std::byte* Batch::rows(const StoredColumn& column) {
    const auto known = read_.find(&column);
    if (known != read_.end()) return known->second.data();
    const ColumnSpec& spec = column.spec;
    const std::vector<StoredColumn>& columns = query_.partition().columns;
    const auto own = std::ranges::find_if(columns, [&](const StoredColumn& one) {
        return one.spec.key == spec.key ||
               (query_.partition().find(spec.key) == nullptr && one.spec.name == spec.name);
    });
    if (own == columns.end() || own->spec.type != spec.type ||
        own->spec.shape_with(0) != spec.shape_with(0)) {
        fail(ErrorKind::argument,
             "the files of the snapshot do not all have the column {}, with one type and width; "
             "--one-file takes one alone",
             spec.name);
    }
    Buffer rows(count_ * spec.row_size());
    query_.step().read_slots({&query_.partition(), &*own}, slots_, rows.data());
    return (read_[&column] = std::move(rows)).data();
}

std::vector<double> Batch::coordinate(size_t axis) {
    expect_positions(query_.step());
    std::vector<double> places(count_);
    const auto values_of = [&](const ComponentRef& source) {
        return values({{}, query_.partition().find(source.key), source.component});
    };
    query_.step().frame().axes[axis].evaluate(values_of, places);
    return places;
}

Scan::Scan(const std::vector<std::shared_ptr<StoredStep>>& parts, const View& view) {
    parts_.reserve(parts.size());
    for (const std::shared_ptr<StoredStep>& step : parts) {
        Part& part = parts_.emplace_back(Part{{step, particles_of(*step), view}, {}});
        part.candidates = part.query.candidates();
    }
}

u64 Scan::count() {
    u64 matches = 0;
    for (Part& part : parts_) {
        for (const Candidate& candidate : part.candidates) matches += part.query.count(candidate);
    }
    return matches;
}

void Scan::for_each(FunctionRef<void(Batch&)> visit, const std::string& label) {
    constexpr u64 steps = 1000; // for each subfile
    u64 subfiles = 0;
    for (const Part& part : parts_) subfiles += part.candidates.size();
    Progress progress(label, steps * subfiles, !label.empty());
    for (auto& [query, candidates] : parts_) {
        for (const Candidate& candidate : candidates) {
            const LeafSlots matches = query.select(candidate);
            u64 done = 0;
            for (u64 first = 0; first < matches.slots.count(); first += batch_size) {
                Batch batch(query, matches.slice(first, batch_size));
                visit(batch);
                const u64 before = std::exchange(done, scaled(first, steps, matches.slots.count()));
                progress.advance(done - before);
            }
            progress.advance(steps - done);
        }
    }
}

} // namespace h5bat::tools
