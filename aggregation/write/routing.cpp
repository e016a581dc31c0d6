#include "aggregation/write/routing.hpp"

#include "aggregation/plan/cuts.hpp"
#include "layout/base/random.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/permute.hpp"

#include <cmath>
#include <numeric>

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
        sample.row = rows.at(particle);
        sample.weight = static_cast<double>(particles.count) / static_cast<double>(samples.size());
    }
    return samples;
}

/// Collective. Each group's leader pools its members' samples, and tells them the cuts.
Cuts agree_on_cuts(const Communicator& comm, const Particles& particles, Positions positions,
                   const RankGroup* group) {
    std::map<int, std::vector<CutPoint>> drawn;
    comm.all_or_none([&] {
        if (group != nullptr && group->pieces > 1)
            drawn[static_cast<int>(group->leader)] = draw_samples(particles, positions, *group);
    });
    const std::map<int, std::vector<CutPoint>> members = comm.exchange(drawn);
    Bytes cuts;
    std::map<int, ByteView> answers;
    comm.all_or_none([&] {
        if (members.empty()) return;
        std::vector<CutPoint> pooled;
        for (const auto& member : members)
            pooled.insert(pooled.end(), member.second.begin(), member.second.end());
        cuts = serialise(Cuts(std::move(pooled), group->pieces));
        for (const auto& member : members) answers[member.first] = cuts;
    });
    const std::map<int, Bytes> answer = comm.exchange_bytes(answers);
    return answer.empty() ? Cuts{} : deserialise<Cuts>(answer.begin()->second);
}

/// Moves each particle to `places[particle]`, in new arrays.
void reorder(Particles& particles, const Array<u64>& places, const Workers& workers) {
    std::vector<Buffer> storage(particles.columns.size());
    workers.for_each(storage.size(), [&](size_t index) {
        ColumnRows& column = particles.columns[index].column;
        storage[index] = Buffer(particles.count * column.spec->row_size());
        scatter(column.rows, column.spec->row_size(), places.span(), storage[index].data());
        column.rows = storage[index].data();
    });
    particles.storage = std::move(storage);
}

Array<u64> pieces_of(const Particles& particles, Positions positions, const Cuts& cuts) {
    Array<u64> pieces(particles.count);
    u64 particle = 0;
    for (const Run& run : particles.rows) {
        for (u64 row = run.first; row < run.end();) {
            const size_t count = std::min(block_size, run.end() - row);
            double scratch[max_axes][block_size];
            std::array<const double*, max_axes> values{};
            for (size_t axis = 0; axis < positions.size(); ++axis)
                values[axis] = positions[axis].widened(particle, count, scratch[axis]);
            cuts.pieces_of(values, row, pieces.span().subspan(particle, count));
            particle += count;
            row += count;
        }
    }
    return pieces;
}

/// Lists each parcel's rows. Neighbouring rows may well go to any two parcels, so nothing here branches on
/// that.
void list_rows(const Runs& rows, const Array<u64>& pieces, std::vector<Parcel>& parcels) {
    const auto for_each_particle = [&](auto visit) {
        const u64* piece = pieces.data();
        for (const Run& run : rows) {
            for (u64 row = run.first; row < run.end(); ++row, ++piece)
                visit(*piece, row, u64{row == run.first || *piece != piece[-1]});
        }
    };
    std::vector<u64> runs(parcels.size());
    for_each_particle([&](u64 piece, u64, u64 starts_run) {
        runs[piece] += starts_run;
        ++parcels[piece].places.count;
    });
    for (size_t piece = 0; piece < parcels.size(); ++piece)
        parcels[piece].rows.resize(std::exchange(runs[piece], 0));
    for_each_particle([&](u64 piece, u64 row, u64 starts_run) {
        Run& last = parcels[piece].rows[(runs[piece] += starts_run) - 1];
        last = {row - last.count, last.count + 1};
    });
}

std::vector<Parcel> cut_into_parcels(Particles& particles, Positions positions, const RankGroup& group,
                                     const Cuts& cuts, const Workers& workers) {
    std::vector<Parcel> parcels(group.pieces);
    const Array<u64> places =
        pieces_of(particles, positions, cuts); // first each particle's piece, then its place
    list_rows(particles.rows, places, parcels);
    std::vector<u64> next(parcels.size());
    for (u32 piece = 0; piece < parcels.size(); ++piece) {
        parcels[piece].leaf = group.first_leaf + piece;
        next[piece] = parcels[piece].places.first = piece == 0 ? 0 : parcels[piece - 1].places.end();
    }
    const bool in_order = std::is_sorted(places.begin(), places.end());
    for (u64& place : places) place = next[place]++;
    if (!in_order) reorder(particles, places, workers);
    std::erase_if(parcels, [](const Parcel& parcel) { return parcel.places.count == 0; });
    return parcels;
}

} // namespace

Routing route_to_new_tree(const Communicator& comm, Particles& particles, std::span<const Coordinate> axes,
                          PlanOptions options, u64 memory, const Workers& workers) {
    Locations found;
    const auto find = [&] { found = particles.positions(axes); };
    std::ranges::all_of(axes, &Coordinate::is_plain) ? find() : comm.all_or_none(find);
    const std::vector<ComponentValues>& positions = found.axes;
    u64 particle_size = 0;
    for (const SubfileInput& input : particles.columns) particle_size += input.column.spec->row_size();
    if (positions.empty()) options.strategy = Strategy::adaptive;

    const std::vector<RankLoad> loads = comm.gather(load_of(particles, positions));
    Plan plan;
    comm.on_root([&] {
        u64 total = 0;
        for (const RankLoad& load : loads) total += load.particles;
        const auto busy = std::count_if(loads.begin(), loads.end(),
                                        [](const RankLoad& load) { return load.particles != 0; });
        if (options.target_size == 0)
            options.target_size =
                automatic_target_size(total * particle_size, std::max<u64>(busy, 1), memory);
        plan = plan_aggregation(loads, particle_size, options);
    });
    comm.broadcast(plan);

    const u32 own = plan.group_of_rank[comm.rank()];
    const RankGroup* group = own == Plan::no_group ? nullptr : &plan.groups[own];
    const Cuts cuts =
        plan.leaves() > plan.groups.size() ? agree_on_cuts(comm, particles, positions, group) : Cuts{};
    Routing routing{std::move(plan.shape), {}};
    comm.all_or_none([&] {
        if (group == nullptr) return;
        if (group->pieces == 1)
            routing.parcels.push_back({group->first_leaf, {0, particles.count}, particles.rows, {}});
        if (group->pieces > 1)
            routing.parcels = cut_into_parcels(particles, positions, *group, cuts, workers);
    });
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
                {static_cast<u32>(leaf), {next, found.count()}, {}, std::vector<u32>(found.count())});
            found.slots(route.parcels.back().slots.data());
            found.for_each_place([&](std::span<const u64> places) {
                for (const u64 place : places) route.places[place] = next++;
            });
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
    if (!places.empty()) reorder(particles, places, workers);
    std::vector<Parcel> sent;
    sent.reserve(parcels.size());
    for (Parcel& parcel : parcels)
        sent.push_back({parcel.leaf, parcel.places, {}, std::exchange(parcel.slots, {})});
    return sent;
}

} // namespace h5bat
