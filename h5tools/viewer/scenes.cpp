#include "h5tools/viewer/scenes.hpp"

#include "layout/base/random.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/layout.hpp"

namespace h5bat::tools {

u64 Scene::particles() const {
    u64 count = 0;
    for (const Step& one : species) count += particles_in(one.parts);
    return count;
}

u64 Scene::version() const {
    u64 mixed = 0;
    for (const Step& one : species) {
        for (const Part& part : one.parts)
            mixed = derive_seed(mixed ^ std::hash<std::string>{}(part->folder()), part->index().generation);
    }
    return mixed;
}

StepSummary Scene::summary() const {
    std::vector<StepSummary> drawn;
    Tally numbers;
    for (size_t number = 0; number < species.size(); ++number) {
        StepSummary one = summarise(species[number].parts);
        if (one.positions.empty() || one.particles == 0) continue;
        const auto value = static_cast<double>(number);
        numbers.include({one.particles, one.particles, value, 0, value, value});
        one.species = {{last_name(one.path), number, one.particles}};
        drawn.push_back(std::move(one));
    }
    if (drawn.empty()) return summarise(species.front().parts);
    StepSummary all = merged(drawn);
    all.path = label;
    if (drawn.size() > 1) {
        all.columns.insert(all.columns.begin(), {.name = species_column,
                                                 .type = "uint64",
                                                 .shape = {all.particles},
                                                 .per_particle = true,
                                                 .components = {{species_column, numbers}}});
    }
    return all;
}

SceneWatcher::SceneWatcher(std::vector<std::string> files) {
    const auto open = [](const std::string& path) {
        return main_file_at(open_to_read(path, unlocked_access()));
    };
    sort_naturally(files);
    DataSet data = open_data(files, false, IfMissing::go_on);
    for (Snapshot& snapshot : data.snapshots()) {
        Watched& watched = snapshots_.emplace_back(Watched{last_name(snapshot.name()), {}});
        for (const std::string& part : holders_of(data, snapshot)) watched.files.emplace_back(part, open);
    }
}

std::vector<Scene> SceneWatcher::refresh() {
    std::vector<Scene> scenes;
    for (Watched& snapshot : snapshots_) {
        std::vector<Step> steps;
        for (StepWatcher& file : snapshot.files) std::ranges::copy(file.refresh(), std::back_inserter(steps));
        sort_naturally(steps, &Step::path);
        std::optional<std::string> current;
        for (Step& step : steps) {
            const std::string epoch = Layout{nullptr}.epoch_of(step.path).value_or(step.path);
            if (std::exchange(current, epoch) != epoch ||
                (snapshot.files.size() == 1 && epoch == step.path)) {
                const std::string within = epoch == "/" ? "" : epoch;
                scenes.push_back(
                    {snapshots_.size() == 1 && !within.empty() ? within : snapshot.name + within, {}});
            }
            std::vector<Step>& species = scenes.back().species;
            if (species.empty() || species.back().path != step.path) species.push_back({step.path, {}});
            species.back().append(step);
        }
    }
    return scenes;
}

} // namespace h5bat::tools
