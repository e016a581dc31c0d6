#include "h5tools/viewer/points.hpp"

#include "h5tools/common/catalog.hpp"

namespace h5bat::tools {
namespace {

static_assert(sizeof(PointRecord) == 24);

bool holds(const Box& box, const Point& position, size_t axes) {
    for (size_t axis = 0; axis < axes; ++axis) {
        if (position[axis] < box.low[axis] || position[axis] > box.high[axis]) return false;
    }
    return true;
}

/// The bounds of the finite positions.
Box finite_bounds(const std::vector<NamedComponent>& positions) {
    Box box;
    for (size_t axis = 0; axis < positions.size(); ++axis) {
        const std::vector<Tally>& totals = positions[axis].column->totals;
        if (totals.empty()) continue;
        box.low[axis] = totals[positions[axis].component].min;
        box.high[axis] = totals[positions[axis].component].max;
    }
    return box;
}

} // namespace

PointSource::PointSource(std::shared_ptr<StoredStep> step)
    : step_(std::move(step)), partition_(particles_of(*step_)), statistics_(step_->extras().statistics),
      strata_(strata_of(partition_, statistics_)) {
    u64 end = 0;
    for (const Stratum& stratum : strata_) stratum_ends_.push_back(end += stratum.particles);
}

void PointSource::find_stratum(size_t& stratum, u64 particle, const Point& position) const {
    if (partition_.contents == Contents::all) {
        while (stratum + 1 < strata_.size() && particle >= stratum_ends_[stratum]) ++stratum;
        return;
    }
    // The strata of a sample count the population, so only their boxes say which is whose.
    for (size_t tried = 0; tried < strata_.size(); ++tried) {
        if (holds(strata_[stratum].bounds, position, partition_.axes.size())) return;
        stratum = (stratum + 1) % strata_.size();
    }
}

std::vector<float> PointSource::spreads_of(const NamedComponent& colour) const {
    std::vector<float> spreads(std::max<size_t>(strata_.size(), 1));
    if (colour.column->batch.empty()) return spreads;
    const double whole = colour.column->totals[colour.component].variance();
    const std::vector<Tally>& tallies = statistics_.at(colour.column->spec.key)[colour.component];
    for (size_t at = 0; at < tallies.size() && whole > 0; ++at)
        spreads[at] = static_cast<float>(std::sqrt(tallies[at].variance() / whole));
    return spreads;
}

void PointSource::append(std::string& records, Batch& batch, const NamedComponent& colour,
                         const std::vector<float>& spreads) const {
    const std::vector<NamedComponent> positions = positions_of(*step_, partition_);
    const Box bounds = finite_bounds(positions);
    const double half_side = bounds.half_extent(bounds.longest_axis());
    std::vector<ComponentValues> axes;
    axes.reserve(positions.size());
    for (const NamedComponent& axis : positions) axes.push_back(batch.values(axis));
    const ComponentValues values = batch.values(colour);
    const u64 first = partition_.tree.leaf(batch.slots().leaf).first;
    size_t row = 0;
    size_t stratum = 0;
    batch.slots().slots.for_each([&](u32 slot) {
        Point position{};
        PointRecord record{.value = values.at(row)};
        for (size_t axis = 0; axis < axes.size(); ++axis) {
            position[axis] = axes[axis].at(row);
            record.position[axis] =
                static_cast<float>((position[axis] - bounds.centre(axis)) / (half_side > 0 ? half_side : 1));
        }
        find_stratum(stratum, first + slot, position);
        record.spread = spreads[stratum];
        records.append(reinterpret_cast<const char*>(&record), sizeof record);
        ++row;
    });
}

Points PointSource::read(const PointRequest& request) {
    const u64 total = partition_.particles();
    const u64 from = std::min(request.from, total);
    const u64 limit = std::clamp<u64>(request.limit, 1, max_points);
    const NamedComponent colour = component_named(partition_, request.colour);
    const auto quality_at = [&](u64 place) {
        return static_cast<double>(place) / static_cast<double>(std::max<u64>(total, 1));
    };
    View view = request.view;
    view.previous_quality = quality_at(from);
    for (u64 window = std::min({request.window, max_window, total - from});;) {
        view.quality = quality_at(from + window);
        Scan scan(step_, view);
        const u64 matches = scan.count();
        if (matches > limit) {
            window = std::max(limit, scaled(window, limit, matches + matches / 50));
            continue;
        }
        Points points{{}, from + window};
        points.records.reserve(matches * sizeof(PointRecord));
        const std::vector<float> spreads = spreads_of(colour);
        scan.for_each([&](Batch& batch) { append(points.records, batch, colour, spreads); });
        return points;
    }
}

} // namespace h5bat::tools
