#include "aggregation/write/error_bounds.hpp"

#include "layout/build/column_pass.hpp"
#include "layout/query/query.hpp"
#include "layout/system/spill.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {
namespace {

/// The numbers of the first `count` particles in the sampling order, ascending.
List<u32> first_of(const Arrangement& arrangement, u64 seed, u64 count) {
    List<u32> chosen;
    chosen.reserve(count);
    for (const Run& slots : sample_slots(arrangement.tiers, seed, count)) {
        chosen.insert(chosen.end(), &arrangement.arrivals[slots.first],
                      arrangement.arrivals.data() + slots.end());
    }
    std::sort(chosen.begin(), chosen.end());
    return chosen;
}

Particles subset(const Particles& all, std::span<const u32> chosen) {
    Particles some;
    some.count = chosen.size();
    const PackedRuns rows(all.rows);
    for (const u32 particle : chosen) append(some.rows, {rows.at(particle), 1});
    for (const auto& [column, coding] : all.columns) {
        const size_t row_size = column.spec->row_size();
        std::byte* out = some.storage.emplace_back(some.count * row_size).data();
        gather(column.rows, row_size, chosen, out);
        note_use_of_spill((all.count + some.count) * row_size);
        some.columns.push_back({{column.spec, out}, coding});
    }
    return some;
}

} // namespace

Statistics keep_sample(const Communicator& comm, Particles& particles, std::span<const Coordinate> axes,
                       u64 total, double keep, const Workers& workers) {
    // A systematic allocation: each rank gets its exact share, rounded up or down without bias.
    const u64 before = comm.sum_below(particles.count);
    const u64 wanted = sample_size(keep, total);
    const u64 offset = reduce(seed_for(step_seed, SeedUse::division, total), total);
    const u64 own =
        scaled(before + particles.count, wanted, total, offset) - scaled(before, wanted, total, offset);

    Statistics local;
    if (particles.count > max_subfile_size)
        fail(ErrorKind::unsupported, "keep= samples at most {} particles on one rank", max_subfile_size);
    const u64 seed = derive_seed(~step_seed, comm.rank());
    const Arrangement arrangement =
        arrange_spatially(particles.positions(axes).axes, particles.count, seed, workers);
    for (const SubfileInput& input : particles.columns) {
        local[input.column.spec->key] =
            pass_over(input.column, arrangement, stratum_size_for(total), workers, [](Run, ByteView) {
            }).strata;
        note_use_of_spill(particles.count * input.column.spec->row_size());
    }
    particles = subset(particles, first_of(arrangement, seed, own));

    Statistics population;
    for (const Statistics& of_rank : comm.gather(local)) {
        for (const auto& [key, components] : of_rank) {
            std::vector<std::vector<Tally>>& merged = population[key];
            merged.resize(components.size());
            for (size_t index = 0; index < components.size(); ++index) {
                merged[index].insert(merged[index].end(), components[index].begin(), components[index].end());
            }
        }
    }
    return population;
}

} // namespace h5bat
