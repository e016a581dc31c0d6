#include "layout/query/scan.hpp"

namespace h5bat {
namespace {

constexpr u64 batch_size = 16384;

} // namespace

const Partition& particles_of(const StoredStep& step) {
    const Partition* particles = step.index().particles();
    if (particles == nullptr) fail(ErrorKind::argument, "{} has no columns", step.index().path);
    return *particles;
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
    query_.cost().bytes += rows.size();
    query_.step().read_slots({&query_.partition(), &*own}, slots_, rows.data());
    return (read_[&column] = std::move(rows)).data();
}

std::vector<double> Batch::values(const Formula& formula) {
    std::vector<ComponentValues> inputs;
    for (const Input& input : formula.inputs()) inputs.push_back(input.values(rows(*input.column)));
    std::vector<double> results(count_);
    formula.evaluate(inputs, results);
    return results;
}

Scan::Scan(const std::vector<std::shared_ptr<StoredStep>>& parts, const View& view) {
    parts_.reserve(parts.size());
    for (const std::shared_ptr<StoredStep>& step : parts) add({step, particles_of(*step), view});
}

Scan::Scan(Query query) {
    add(std::move(query));
}

void Scan::add(Query query) {
    Part& part = parts_.emplace_back(Part{std::move(query), {}});
    part.candidates = part.query.candidates();
}

u64 Scan::count() {
    u64 matches = 0;
    for (Part& part : parts_) {
        for (const Candidate& candidate : part.candidates) matches += part.query.count(candidate);
    }
    return matches;
}

void Scan::for_each(FunctionRef<void(Batch&)> visit, Advance advance) {
    double subfiles = 0;
    for (const Part& part : parts_) subfiles += static_cast<double>(part.candidates.size());
    for (auto& [query, candidates] : parts_) {
        for (size_t at = 0; at < candidates.size(); ++at) {
            query.open_ahead(candidates, at);
            const LeafSlots matches = query.select(candidates[at]);
            const u64 count = matches.slots.count();
            for (u64 first = 0; first < count; first += batch_size) {
                Batch batch(query, matches.slice(first, batch_size));
                {
                    const StoredStep::Visit scope(query.step());
                    visit(batch);
                }
                advance(static_cast<double>(batch.count()) / static_cast<double>(count) / subfiles);
            }
            if (count == 0) advance(1 / subfiles);
        }
    }
}

Cost Scan::cost() {
    Cost total;
    for (Part& part : parts_) total += part.query.cost();
    return total;
}

} // namespace h5bat
