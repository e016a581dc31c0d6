#include "h5tools/commands/commands.hpp"
#include "h5tools/common/data_set.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/waste.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/catalog/step_names.hpp"

#include <cmath>
#include <set>

namespace h5bat::tools {
namespace {

std::string number(double value) {
    return std::isfinite(value) ? fmt::format("{:.6g}", value) : "-";
}

/// The largest subfile over the mean one, in particles.
std::string imbalance(const StepSummary& step) {
    u64 largest = 0;
    for (const SubfileSummary& subfile : step.subfiles) largest = std::max(largest, subfile.particles);
    if (largest == 0) return "-";
    return fmt::format("{:.2f}", static_cast<double>(largest * step.subfiles.size()) /
                                     static_cast<double>(step.particles));
}

void say_steps(const std::string& file, const std::set<std::string>& main_files,
               const std::vector<StepSummary>& steps) {
    Table table{{"step", "particles", "columns", "subfiles", "largest/mean", "data", "on disk"}};
    u64 disk_bytes = 0;
    for (const std::string& one : main_files) disk_bytes += identify(one).value_or(FileIdentity{}).size;
    for (const StepSummary& step : steps) {
        table.push_back({step.path, grouped(step.particles), grouped(step.columns.size()),
                         grouped(step.subfiles.size()), imbalance(step), byte_size(step.bytes),
                         byte_size(step.disk_bytes)});
        disk_bytes += step.disk_bytes;
    }
    say(fmt::format("{}: {}, {} on disk", file, counted(steps.size(), "step"), byte_size(disk_bytes)));
    say("");
    say_table(table, "<>>>>>>");
}

void say_columns(const StepSummary& step) {
    Table table{{"column", "type", "stored", "min", "max", "mean", "deviation"}};
    for (const ColumnSummary& column : step.columns) {
        std::string type = column.type + (column.lossy ? ", lossy" : "");
        if (!column.per_particle) type += ", " + counted(column.shape.front(), "row");
        std::string stored = byte_size(column.stored_bytes);
        if (column.components.empty()) table.push_back({column.name, type, stored});
        for (const auto& [name, tally] : column.components) {
            table.push_back({name, std::exchange(type, ""), std::exchange(stored, "")});
            if (tally.count == 0) continue;
            for (const double value : {tally.min, tally.max, tally.mean, std::sqrt(tally.variance())})
                table.back().push_back(number(value));
        }
    }
    say_table(table, "<<>>>>>");
}

void say_step(const StepSummary& step) {
    std::vector<std::string> bounds;
    bounds.reserve(step.positions.size());
    for (size_t axis = 0; axis < step.positions.size(); ++axis) {
        bounds.push_back(fmt::format("{} {} to {}", step.positions[axis], number(step.bounds.low[axis]),
                                     number(step.bounds.high[axis])));
    }
    Table facts{{"bounds", bounds.empty() ? "none: the step has no positions" : joined(bounds)}};
    const auto [least, most] =
        std::minmax_element(step.subfiles.begin(), step.subfiles.end(),
                            [](const auto& a, const auto& b) { return a.particles < b.particles; });
    if (!step.subfiles.empty()) {
        facts.push_back({"subfiles", fmt::format("{}, of {} to {} particles", grouped(step.subfiles.size()),
                                                 grouped(least->particles), grouped(most->particles))});
    }
    if (step.particles != step.population)
        facts.push_back({"kept", fmt::format("{} of {}", grouped(step.particles), grouped(step.population))});
    if (!step.keeps_rows) facts.push_back({"order", "stored; the written order was not kept"});
    if (!step.options.empty()) facts.push_back({"options", step.options});
    say("");
    say(step.path);
    say_table(facts, "<<");
    say("");
    say_columns(step);
}

} // namespace

int info(const Request& request) {
    DataSet data = open_data(request.files, request.one_file, IfMissing::warn);
    std::vector<StepSummary> steps;
    std::set<std::string> files;
    const auto add = [&](const Step& step, const std::string& prefix) {
        tell_if_sample(*step.parts.front());
        steps.emplace_back(summarise(step.parts)).path = prefix + step.path;
        for (const std::string& file : step.files) files.insert(real_path(file));
    };
    const bool lists = request.step.empty();
    const Step chosen = lists && request.species.empty()
                            ? Step{}
                            : step_asked_for(data, request.species, lists ? "-1" : request.step);
    if (!lists) add(chosen, "");
    for (Snapshot& snapshot : data.snapshots()) {
        const auto held = data.use();
        files.insert(real_path(snapshot.path()));
        for (const Step& step : lists ? steps_of(snapshot) : std::vector<Step>{}) {
            if (request.species.empty() ||
                species_of(step.path) == species_of(chosen.parts.front()->index().path))
                add(step, data.snapshots().size() > 1 ? snapshot.name() + ":" : "");
        }
    }
    if (steps.empty()) fail(ErrorKind::argument, "{} has no particles", request.file);
    const std::string& first = data.snapshots().front().path();
    const Waste waste = waste_beside(first);
    if (request.json) {
        emit(info_json(request.file, steps, waste.bytes()));
        return 0;
    }
    if (request.step.empty()) say_steps(request.file, files, steps);
    say_step(steps.back());
    if (waste.items.empty()) return 0;
    say("");
    say(advice_on(waste, first));
    return 0;
}

} // namespace h5bat::tools
