#include "aggregation/write/routing.hpp"

#include "aggregation/write/division.hpp"
#include "layout/base/random.hpp"
#include "layout/system/spill.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/permute.hpp"

#include <cmath>

namespace h5bat {
namespace {

constexpr size_t block_size = 1024;

using Positions = std::span<const ComponentValues>;

/// With no positions, rows stand in for them, so that subfiles follow written order.
RankLoad load_of(const Particles& particles, Positions positions) {
    RankLoad load{particles.count, {}};
    if (positions.empty() && particles.count != 0)
        load.bounds.include(0, static_cast<double>(particles.rows.front().first));
    std::array<double, block_size> scratch;
    for (size_t axis = 0; axis < positions.size(); ++axis) {
        for (size_t first = 0; first < particles.count; first += block_size) {
            const size_t count = std::min(block_size, particles.count - first);
            const auto [low, high] =
                kernels::finite_range({positions[axis].widened(first, count, scratch.data()), count});
            load.bounds.low[axis] = std::min(load.bounds.low[axis], low);
            load.bounds.high[axis] = std::max(load.bounds.high[axis], high);
            note_use_of_spill(count * positions[axis].row_size);
        }
    }
    return load;
}

double ordered(double value) {
    return std::isnan(value) ? infinity : value;
}

std::vector<CutPoint> draw_samples(const Particles& particles, Positions positions, const RankGroup& group) {
    const u64 due =
        scaled(particles.count, group.pieces * samples_per_piece, group.particles, group.particles - 1);
    std::vector<CutPoint> samples(std::min(particles.count, due));
    const PackedRuns rows(particles.rows);
    Random random(particles.rows.front().first);
    for (size_t part = 0; part < samples.size(); ++part) {
        const u64 particle = jittered(random, part, samples.size(), particles.count);
        CutPoint& sample = samples[part];
        for (size_t axis = 0; axis < positions.size(); ++axis)
            sample.position[axis] = ordered(positions[axis].at(particle));
        note_use_of_spill(positions.size() * 64 * kib); // that a page fault can map
        sample.row = rows.at(particle);
        sample.weight = static_cast<double>(particles.count) / static_cast<double>(samples.size());
    }
    return samples;
}

/// Collective. Each group's leader pools its members' samples, and tells them the cuts.
Cuts agree_on_cuts(const Communicator& comm, std::vector<CutPoint> samples, const RankGroup* group) {
    std::map<int, std::vector<CutPoint>> drawn;
    if (!samples.empty()) drawn[static_cast<int>(group->leader)] = std::move(samples);
    const std::map<int, std::vector<CutPoint>> members = comm.exchange(drawn);
    std::vector<CutPoint> pooled;
    for (const auto& member : members)
        pooled.insert(pooled.end(), member.second.begin(), member.second.end());
    Bytes cuts = members.empty() ? Bytes{} : serialise(Cuts(std::move(pooled), group->pieces));
    Transfers answers(comm);
    for (const auto& member : members) {
        if (member.first != comm.rank()) answers.send(member.first, cuts);
    }
    if (!drawn.empty() && members.empty()) {
        cuts.resize(Cuts::serialised_size(group->pieces));
        answers.receive(static_cast<int>(group->leader), cuts);
    }
    answers.run();
    return cuts.empty() ? Cuts{} : deserialise<Cuts>(cuts);
}

void cut_into_parcels(Particles& particles, Positions positions, const RankGroup& group, const Cuts& cuts,
                      const Workers& workers, Routing& routing) {
    const Division division(particles, positions, cuts, group.pieces);
    routing.runs = Array<Run>(particles.count);
    const std::vector<std::span<const Run>> rows = division.list_rows(particles.rows, routing.runs.span());
    division.move_together(particles, workers);
    for (u32 piece = 0; piece < group.pieces; ++piece) {
        if (!rows[piece].empty())
            routing.parcels.push_back({group.first_leaf + piece, division.places()[piece], rows[piece], {}});
    }
}

Plan plan_on_root(std::span<const RankLoad> loads, u64 particle_size, PlanOptions options, u64 memory) {
    u64 total = 0;
    for (const RankLoad& load : loads) total += load.particles;
    const auto busy = std::ranges::count_if(loads, [](const RankLoad& load) { return load.particles != 0; });
    if (options.target_size == 0)
        options.target_size = automatic_target_size(total * particle_size, std::max<u64>(busy, 1), memory);
    return plan_aggregation(loads, particle_size, options, memory);
}

} // namespace

Routing route_to_new_tree(const Communicator& comm, Particles& particles, std::span<const Coordinate> axes,
                          PlanOptions options, u64 memory, const Workers& workers) {
    const Locations found = particles.positions(axes);
    const std::vector<ComponentValues>& positions = found.axes;
    if (positions.empty()) options.strategy = Strategy::adaptive;
    const std::vector<RankLoad> loads = comm.gather(load_of(particles, positions));
    Plan plan = comm.is_root() ? plan_on_root(loads, particles.particle_size(), options, memory) : Plan{};
    comm.broadcast(plan);

    Routing routing;
    const bool cuts_any = plan.leaves() > plan.groups.size();
    const bool pools_cuts = std::ranges::any_of(
        plan.groups, [](const RankGroup& one) { return one.pieces > 1 && !one.is_one_rank(); });
    for (const RankGroup& one : plan.groups) {
        if (!cuts_any) routing.sizes.push_back(one.particles);
        const Source source{static_cast<int>(one.largest),
                            one.is_one_rank() ? UINT64_MAX : one.largest_particles};
        if (!pools_cuts) routing.sources.insert(routing.sources.end(), one.pieces, source);
    }
    routing.shape = std::move(plan.shape);

    const u32 own = plan.group_of_rank[comm.rank()];
    const RankGroup* group = own == Plan::no_group ? nullptr : &plan.groups[own];
    const bool is_cut = group != nullptr && group->pieces > 1;
    std::vector<CutPoint> samples =
        is_cut ? draw_samples(particles, positions, *group) : std::vector<CutPoint>{};
    const Cuts cuts = pools_cuts ? agree_on_cuts(comm, std::move(samples), group)
                      : is_cut   ? Cuts(std::move(samples), group->pieces)
                                 : Cuts{};
    if (is_cut) {
        cut_into_parcels(particles, positions, *group, cuts, workers, routing);
    } else if (group != nullptr) {
        routing.parcels.push_back({group->first_leaf, {0, particles.count}, particles.rows, {}});
    }
    return routing;
}

StoredRoute StoredRoute::find(const Runs& rows, StoredStep& step, const Partition& partition) {
    const PackedRuns wanted(rows);
    StoredRoute route{partition.row_map_batch, rows, {}, Array<u64>(wanted.count()), {}};
    std::ranges::fill(route.places, UINT64_MAX);
    bool scattered = false;
    std::vector<u64> first_places;
    u64 next = 0;
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        if (partition.rows_at_most(leaf, wanted) == 0) continue;
        for (const LeafRows& found : step.locate(partition, {&leaf, 1}, wanted)) {
            route.parcels.push_back(
                {static_cast<u32>(leaf), {next, found.count()}, {}, Array<u32>(found.count())});
            found.slots(route.parcels.back().slots.data());
            found.for_each_place([&](std::span<const u64> places) {
                for (const u64 place : places) route.places[place] = next++;
            });
            note_use_of_spill(found.count() * (sizeof(u32) + sizeof(u64)));
            scattered = scattered || !found.first_place();
            first_places.push_back(found.first_place().value_or(0));
        }
    }
    if (next != wanted.count() || std::ranges::count(route.places, UINT64_MAX) != 0)
        fail(ErrorKind::damaged, "{}: damaged: the row maps do not hold each of {} rows once", step.folder(),
             wanted.count());
    if (scattered) return route;
    route.places = {}; // each parcel can be sent from where it lies
    for (size_t parcel = 0; parcel < first_places.size(); ++parcel)
        route.parcels[parcel].places.first = first_places[parcel];
    return route;
}

std::vector<Parcel> StoredRoute::follow(Particles& particles, const Workers& workers) {
    const auto move = [&](const std::byte* from, size_t row_size, std::byte* out) {
        for (u64 first = 0; first < places.size(); first += 16 * block_size) {
            const auto some = places.span().subspan(first, std::min(16 * block_size, places.size() - first));
            scatter(from + first * row_size, row_size, some, out);
            note_use_of_spill(some.size() * (2 * row_size + sizeof(u64)));
        }
    };
    if (!places.empty()) particles.rearrange(workers, move);
    std::vector<Parcel> sent;
    sent.reserve(parcels.size());
    for (Parcel& parcel : parcels)
        sent.push_back({parcel.leaf, parcel.places, {}, std::exchange(parcel.slots, {})});
    return sent;
}

} // namespace h5bat
