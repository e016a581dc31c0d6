// Runs the real planners on simulated ranks. No particle is sent or written.
//
//   scene=jet|dam|halos   grid=X,Y,Z ranks   per_rank= mean particles   particle_size= bytes   target= bytes,
//   or 0
//
// Ranks tile the unit cube. Their loads come from a histogram of the scene, and within a rank particles are
// uniform. The sizes of pieces that are cut from a sample are estimated from 1,024 further points a piece.
#include "aggregation/plan/cuts.hpp"
#include "aggregation/plan/planner.hpp"
#include "bench/workers/worker.hpp"

#include <cmath>
#include <numeric>
#include <random>

namespace h5bat::bench {
namespace {

class Scene {
public:
    explicit Scene(std::string name) : name_(std::move(name)) {
        // Halo masses follow a power law, as do those of dark matter.
        std::vector<double> masses;
        for (int halo = 1; halo <= 500; ++halo) {
            centres_.push_back({uniform(), uniform(), uniform()});
            masses.push_back(1.0 / halo);
        }
        halo_ = std::discrete_distribution<size_t>(masses.begin(), masses.end());
    }

    double uniform() { return uniform_(random_); }

    Point draw() {
        if (name_ == "jet") { // from the middle of one wall, spreading and thinning out
            const double x = uniform() * uniform();
            return {x, 0.5 + normal() * (0.02 + 0.15 * x), 0.5 + normal() * (0.02 + 0.15 * x)};
        }
        if (name_ == "dam") { // a column of water that has half collapsed along the floor
            const double x = 0.8 * (1 - std::cbrt(uniform()));
            return {x, uniform(), uniform() * 0.6 * std::pow(1 - x / 0.8, 2)};
        }
        if (uniform() < 0.2) return {uniform(), uniform(), uniform()};
        const size_t halo = halo_(random_);
        const double radius = 0.03 * uniform() / std::cbrt(static_cast<double>(halo + 1));
        const Point& centre = centres_[halo];
        return {centre[0] + radius * normal(), centre[1] + radius * normal(), centre[2] + radius * normal()};
    }

private:
    double normal() { return normal_(random_); }

    std::string name_;
    std::mt19937_64 random_{1};
    std::uniform_real_distribution<double> uniform_;
    std::normal_distribution<double> normal_;
    std::vector<Point> centres_;
    std::discrete_distribution<size_t> halo_;
};

std::vector<RankLoad> simulate_ranks(Scene& scene, const std::vector<double>& grid, u64 per_rank) {
    std::vector<RankLoad> loads(static_cast<size_t>(grid[0] * grid[1] * grid[2]));
    const u64 points = std::max<u64>(1 << 21, 16 * loads.size());
    for (u64 point = 0; point < points; ++point) {
        const Point position = scene.draw();
        Box cell;
        size_t rank = 0;
        for (size_t axis = 0; axis < max_axes; ++axis) {
            const double index = std::clamp(std::floor(position[axis] * grid[axis]), 0.0, grid[axis] - 1);
            cell.low[axis] = index / grid[axis];
            cell.high[axis] = (index + 1) / grid[axis];
            rank = rank * static_cast<size_t>(grid[axis]) + static_cast<size_t>(index);
        }
        loads[rank] = {loads[rank].particles + 1, cell};
    }
    for (RankLoad& load : loads) load.particles = scaled(load.particles, per_rank * loads.size(), points);
    return loads;
}

struct Outcome {
    std::vector<std::map<int, double>> sources; ///< For each leaf, the particles from each rank.
    double cutting_seconds = 0;                 ///< Of the slowest leader, since leaders work side by side.
};

void cut_group(const RankGroup& group, const std::vector<int>& members, const std::vector<RankLoad>& loads,
               Scene& scene, Outcome& outcome) {
    u64 row = 0;
    const auto for_each_point = [&](u64 points, auto visit) {
        const double weight = static_cast<double>(group.particles) / static_cast<double>(points);
        double due = scene.uniform();
        for (const int rank : members) {
            const Box& cell = loads[rank].bounds;
            for (due += static_cast<double>(loads[rank].particles) / weight; due >= 1; --due) {
                CutPoint point{{}, ++row, weight};
                for (size_t axis = 0; axis < max_axes; ++axis) {
                    point.position[axis] = std::lerp(cell.low[axis], cell.high[axis], scene.uniform());
                }
                visit(point, rank);
            }
        }
    };
    std::vector<CutPoint> samples;
    for_each_point(group.pieces * samples_per_piece,
                   [&](const CutPoint& point, int) { samples.push_back(point); });
    Cuts cuts;
    outcome.cutting_seconds = std::max(outcome.cutting_seconds,
                                       seconds_for([&] { cuts = Cuts(std::move(samples), group.pieces); }));
    for_each_point(u64{group.pieces} * 1024, [&](const CutPoint& point, int rank) {
        outcome.sources[group.first_leaf + cuts.piece_of(point.position, point.row)][rank] += point.weight;
    });
}

Outcome carry_out(const Plan& plan, const std::vector<RankLoad>& loads, Scene& scene) {
    std::vector<std::vector<int>> members(plan.groups.size());
    for (size_t rank = 0; rank < loads.size(); ++rank) {
        if (plan.group_of_rank[rank] != Plan::no_group)
            members[plan.group_of_rank[rank]].push_back(static_cast<int>(rank));
    }
    Outcome outcome{std::vector<std::map<int, double>>(plan.leaves())};
    for (size_t index = 0; index < members.size(); ++index) {
        const RankGroup& group = plan.groups[index];
        if (group.pieces > 1) {
            cut_group(group, members[index], loads, scene, outcome);
            continue;
        }
        for (const int rank : members[index])
            outcome.sources[group.first_leaf][rank] = static_cast<double>(loads[rank].particles);
    }
    return outcome;
}

void report_outcome(Outcome& outcome, int ranks, double particle_size, double planning_seconds) {
    std::vector<double> sizes;
    std::vector<int> largest_source;
    for (const std::map<int, double>& sources : outcome.sources) {
        const auto by_count = [](const auto& a, const auto& b) { return a.second < b.second; };
        largest_source.push_back(
            sources.empty() ? 0 : std::max_element(sources.begin(), sources.end(), by_count)->first);
        sizes.push_back(0);
        for (const auto& source : sources) sizes.back() += source.second * particle_size;
    }
    std::vector<int> aggregators;
    planning_seconds += seconds_for([&] { aggregators = assign_aggregators(largest_source, ranks); });
    const double total = std::accumulate(sizes.begin(), sizes.end(), 0.0);
    const double mean = total / static_cast<double>(sizes.size());
    double squares = 0;
    double moved = total;
    for (size_t leaf = 0; leaf < sizes.size(); ++leaf) {
        squares += (sizes[leaf] - mean) * (sizes[leaf] - mean);
        moved -= outcome.sources[leaf][aggregators[leaf]] * particle_size;
    }
    report("subfiles", static_cast<double>(sizes.size()));
    report("largest", *std::max_element(sizes.begin(), sizes.end()));
    report("spread", std::sqrt(squares / static_cast<double>(sizes.size())) / mean);
    report("moved", moved);
    report("total", total);
    report("seconds", planning_seconds + outcome.cutting_seconds);
}

void simulate(const Arguments& arguments) {
    Scene scene(arguments.text("scene"));
    const u64 per_rank = arguments.count("per_rank");
    const u64 particle_size = arguments.count("particle_size");
    const std::vector<RankLoad> loads = simulate_ranks(scene, arguments.numbers("grid"), per_rank);
    PlanOptions options;
    options.target_size = arguments.count("target");
    if (options.target_size == 0)
        options.target_size =
            automatic_target_size(per_rank * loads.size() * particle_size, loads.size(), 2 * gib);
    report("target", static_cast<double>(options.target_size));
    for (const Strategy strategy :
         {Strategy::adaptive, Strategy::ranks, Strategy::grid, Strategy::particles}) {
        options.strategy = strategy;
        Plan plan;
        const double seconds = seconds_for([&] { plan = plan_aggregation(loads, particle_size, options); });
        Outcome outcome = carry_out(plan, loads, scene);
        report_outcome(outcome, static_cast<int>(loads.size()), static_cast<double>(particle_size), seconds);
    }
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::simulate);
}
