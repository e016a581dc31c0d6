#include "layout/format/frame.hpp"

namespace h5bat {

void Coordinate::evaluate(ValuesOf values_of, std::span<double> out) const {
    std::ranges::fill(out, -0.0); // which adding changes nothing by, not even the sign of a zero
    const Array<double> terms(out.size());
    for (const Addend* addend : {&position, &offset}) {
        if (*addend == Addend{} && addend == &offset) return;
        // Products and sums are in separate passes, so that no compiler fuses them and rounds differently.
        std::ranges::fill(terms, addend->factor);
        if (addend->varies()) {
            const ComponentValues values = values_of(addend->source);
            for (size_t at = 0; at < out.size(); ++at) terms[at] *= values.at(at);
        }
        for (size_t at = 0; at < out.size(); ++at) out[at] += terms[at];
    }
}

Range range_of(const Addend& addend, RangeOf of_component) {
    if (!addend.varies()) return {addend.factor, addend.factor};
    const auto [low, high] = of_component(addend.source);
    if (addend.factor < 0) return {high * addend.factor, low * addend.factor};
    return {low * addend.factor, high * addend.factor};
}

Range range_under(const Partition& partition, size_t node, const ComponentRef& component) {
    const StoredColumn& column = *partition.find(component.key);
    Box box;
    if (column.batch.empty()) {
        box.include(0, column.spec.values(component.component, column.spec.fill_row().data()).at(0));
    } else if (node < partition.tree.nodes().size()) {
        const Summary& summary = column.summaries[component.component].nodes[node];
        return {summary.min, summary.max};
    }
    return {box.low[0], box.high[0]};
}

Frame Frame::plain(const Partition& partition) {
    Frame frame;
    frame.has_positions = !partition.axes.empty();
    for (size_t axis = 0; axis < partition.axes.size(); ++axis)
        frame.axes[axis].position = {partition.axes[axis], 1};
    return frame;
}

size_t Frame::dimensions() const {
    size_t count = max_axes;
    while (count != 0 && axes[count - 1] == Coordinate{}) --count;
    return count;
}

Box Frame::bounds(RangeOf of_component) const {
    Box box;
    for (size_t axis = 0; axis < max_axes; ++axis) {
        const Range position = range_of(axes[axis].position, of_component);
        const Range offset = range_of(axes[axis].offset, of_component);
        box.low[axis] = position.first + offset.first;
        box.high[axis] = position.second + offset.second;
    }
    return box;
}

Box Frame::bounds(const Partition& partition, size_t node) const {
    return bounds([&](const ComponentRef& component) { return range_under(partition, node, component); });
}

std::vector<Stratum> strata_of(const Partition& partition, const Frame& frame, const Statistics& statistics) {
    std::vector<Stratum> strata(partition.strata);
    const auto counted = std::ranges::find_if(partition.columns, [](const StoredColumn& column) {
        return !column.batch.empty() && !column.totals.empty();
    });
    for (size_t index = 0; index < strata.size(); ++index) {
        if (counted != partition.columns.end())
            strata[index].particles = statistics.at(counted->spec.key).front()[index].particles;
        strata[index].bounds = frame.bounds([&](const ComponentRef& component) -> Range {
            // A column that was never written has no statistics, and is the same everywhere.
            if (partition.find(component.key)->batch.empty()) return range_under(partition, 0, component);
            const Tally& tally = statistics.at(component.key)[component.component][index];
            return {tally.min, tally.max};
        });
    }
    return strata;
}

} // namespace h5bat
