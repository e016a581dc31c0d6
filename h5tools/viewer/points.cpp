#include "h5tools/viewer/points.hpp"

#include "layout/query/geometry.hpp"

#include <cmath>

namespace h5bat::tools {
namespace {

static_assert(sizeof(PointRecord) == 24);

bool holds(const Box& box, const Point& position) {
    for (size_t axis = 0; axis < max_axes; ++axis) {
        if (position[axis] < box.low[axis] || position[axis] > box.high[axis]) return false;
    }
    return true;
}

Formula centred(Formula quantity, double centre, double half_side) {
    return {Operation::divide,
            {Operation::subtract, std::move(quantity), Formula::real(centre)},
            Formula::real(half_side > 0 ? half_side : 1)};
}

std::vector<Formula> conditions_of(const std::vector<Slab>& slabs, const Placement& placement) {
    std::vector<Formula> conditions;
    for (const Slab& slab : slabs) {
        Formula along = Formula::real(0);
        for (size_t axis = 0; axis < max_axes; ++axis) {
            along = {Operation::add,
                     std::move(along),
                     {Operation::multiply, placement[axis], Formula::real(slab.normal[axis])}};
        }
        conditions.push_back(between(std::move(along), slab.low, slab.high));
    }
    return conditions;
}

} // namespace

PointLayer::PointLayer(std::shared_ptr<StoredStep> step, u64 species)
    : step_(std::move(step)), species_(species), partition_(&particles_of(*step_)),
      statistics_(step_->extras().statistics), strata_(strata_of(*partition_, step_->frame(), statistics_)) {
    u64 end = 0;
    for (const Stratum& stratum : strata_) stratum_ends_.push_back(end += stratum.particles);
}

void PointLayer::find_stratum(size_t& stratum, u64 particle, const Point& position) const {
    if (partition_->contents == Contents::all) {
        while (stratum + 1 < strata_.size() && particle >= stratum_ends_[stratum]) ++stratum;
        return;
    }
    // The strata of a sample count the population, so only their boxes say which is whose.
    for (size_t tried = 0; tried < strata_.size(); ++tried) {
        if (holds(strata_[stratum].bounds, position)) return;
        stratum = (stratum + 1) % strata_.size();
    }
}

std::vector<float> PointLayer::spreads_of(const NamedComponent* colour) const {
    std::vector<float> spreads(std::max<size_t>(strata_.size(), 1));
    if (colour == nullptr || colour->column->batch.empty()) return spreads;
    const double whole = colour->column->totals[colour->component].variance();
    const std::vector<Tally>& tallies = statistics_.at(colour->column->spec.key)[colour->component];
    for (size_t at = 0; at < tallies.size() && whole > 0; ++at)
        spreads[at] = static_cast<float>(std::sqrt(tallies[at].variance() / whole));
    return spreads;
}

void PointLayer::append(std::string& records, Cursor& cursor, const std::string& colour,
                        const Placement& placement) const {
    const std::vector<NamedComponent> components = named_components(*partition_);
    const NamedComponent* column = find_component(components, colour);
    const double otherwise = colour == species_column ? static_cast<double>(species_) : NAN;
    const std::vector<float> spreads = spreads_of(column);
    const bool goes_by_boxes = partition_->contents != Contents::all;
    cursor.for_each([&](Batch& batch) {
        std::array<std::vector<double>, max_axes> drawn;
        std::array<std::vector<double>, max_axes> places;
        for (size_t axis = 0; axis < max_axes; ++axis) {
            drawn[axis] = batch.values(placement[axis]);
            if (goes_by_boxes) places[axis] = batch.coordinate(axis);
        }
        const ComponentValues values = column != nullptr ? batch.values(*column) : ComponentValues{};
        const u64 first = partition_->tree.leaf(batch.slots().leaf).first;
        size_t row = 0;
        size_t stratum = 0;
        batch.slots().slots.for_each([&](u32 slot) {
            const Point position =
                goes_by_boxes ? Point{places[0][row], places[1][row], places[2][row]} : Point{};
            PointRecord record{.value = column != nullptr ? values.at(row) : otherwise};
            for (size_t axis = 0; axis < max_axes; ++axis)
                record.position[axis] = static_cast<float>(drawn[axis][row]);
            find_stratum(stratum, first + slot, position);
            record.spread = spreads[stratum];
            records.append(reinterpret_cast<const char*>(&record), sizeof record);
            ++row;
        });
    });
}

PointSource::PointSource(const Scene& scene) {
    const StepSummary summary = scene.summary();
    bounds_ = summary.finite_bounds;
    particles_ = summary.particles;
    for (const ColumnSummary& column : summary.columns) {
        for (const ComponentSummary& component : column.components) {
            if (column.per_particle) tallies_[component.name] = component.tally;
        }
    }
    // If none can be drawn, reading the first says why.
    for (const SpeciesSummary& species :
         summary.species.empty() ? std::vector<SpeciesSummary>(1) : summary.species) {
        // The subfiles that a copy opens go with it.
        for (const Part& part : scene.species[species.number].parts)
            layers_.emplace_back(part->with(part->index(), part->frame()), species.number);
    }
}

Placement PointSource::placement_of(const PointLayer& layer, const std::vector<PlotAxis>& axes) const {
    const Partition& partition = particles_of(*layer.step());
    Placement placement;
    if (axes.empty()) expect_positions(*layer.step());
    for (size_t axis = 0; axes.empty() && axis < max_axes; ++axis) {
        placement.push_back(centred({partition, layer.step()->frame().axes[axis]}, bounds_.centre(axis),
                                    bounds_.half_extent(bounds_.longest_axis())));
    }
    for (const auto& [name, is_logarithmic] : axes) {
        const NamedComponent named =
            name == species_column ? NamedComponent{name} : component_named(partition, name);
        Formula quantity = named.column == nullptr ? Formula::real(static_cast<double>(layer.species()))
                                                   : Formula(Input{named.column, named.component});
        const Tally tally = tallies_.contains(named.name) ? tallies_.at(named.name) : Tally{};
        if (is_logarithmic && !(tally.min > 0 && tally.count != 0))
            fail(ErrorKind::argument, "{} is not always positive, so it has no logarithmic scale", name);
        if (is_logarithmic) quantity = {Operation::log10, std::move(quantity)};
        Box range;
        range.low[0] = is_logarithmic ? std::log10(tally.min) : tally.min;
        range.high[0] = is_logarithmic ? std::log10(tally.max) : tally.max;
        placement.push_back(centred(std::move(quantity), range.centre(0), range.half_extent(0)));
    }
    placement.resize(max_axes, Formula::real(0));
    return placement;
}

std::vector<PointSource::Shown> PointSource::layers_for(const PointRequest& request) const {
    const auto has_colour = [&](const PointLayer& layer) {
        return find_component(named_components(particles_of(*layer.step())), request.colour) != nullptr;
    };
    if (request.colour != species_column && std::ranges::none_of(layers_, has_colour))
        component_named(particles_of(*layers_.front().step()), request.colour);
    std::vector<Shown> shown;
    std::vector<Error> refusals;
    for (const PointLayer& layer : layers_) {
        try {
            const Cursor fits({layer.step()}, request.view);
            Placement placement = placement_of(layer, request.axes);
            if (!request.hidden.contains(layer.species())) shown.push_back({&layer, std::move(placement)});
        } catch (const Error& error) {
            if (error.kind() != ErrorKind::argument) throw;
            refusals.push_back(error);
        }
    }
    if (refusals.size() == layers_.size()) fail(ErrorKind::argument, "{}", refusals.front().what());
    return shown;
}

Points PointSource::read(const PointRequest& request) const {
    const u64 from = std::min(request.from, particles_);
    const u64 limit = std::clamp<u64>(request.limit, 1, max_points);
    const std::vector<Shown> layers = layers_for(request);
    const auto quality_at = [&](u64 place) {
        return static_cast<double>(place) / static_cast<double>(std::max<u64>(particles_, 1));
    };
    View view = request.view;
    view.previous_quality = quality_at(from);
    for (u64 window = std::min({request.window, max_window, particles_ - from});;) {
        view.quality = quality_at(from + window);
        std::vector<Cursor> cursors;
        u64 matches = 0;
        for (const auto& [layer, placement] : layers) {
            const std::vector<Formula> conditions = conditions_of(request.slabs, placement);
            matches +=
                cursors.emplace_back(Query(layer->step(), particles_of(*layer->step()), view, conditions))
                    .count();
        }
        // Each step rounds its own share, so the smallest window may have a few more.
        if (matches > limit && window > limit) {
            window = std::max(limit, scaled(window, limit, matches + matches / 50));
            continue;
        }
        Points points{{}, from + window};
        points.records.reserve(matches * sizeof(PointRecord));
        for (size_t index = 0; index < layers.size(); ++index)
            layers[index].layer->append(points.records, cursors[index], request.colour,
                                        layers[index].placement);
        return points;
    }
}

} // namespace h5bat::tools
