#include "h5tools/viewer/scenes.hpp"

#include "layout/base/random.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/options/step_names.hpp"

#include <set>

namespace h5bat::tools {

u64 Scene::particles() const {
    u64 count = 0;
    for (const JoinedStep& one : species) count += one.particles();
    return count;
}

u64 Scene::version() const {
    u64 mixed = 0;
    for (const JoinedStep& one : species) {
        for (const StepEntry& part : one.parts)
            mixed = derive_seed(mixed ^ part.identity.inode, static_cast<u64>(part.identity.modified));
    }
    return mixed;
}

StepSummary Scene::summary() const {
    std::vector<StepSummary> drawn;
    Tally numbers;
    for (size_t number = 0; number < species.size(); ++number) {
        StepSummary one = summarise(species[number].open());
        if (one.positions.empty() || one.particles == 0) continue;
        const auto value = static_cast<double>(number);
        numbers.include({one.particles, one.particles, value, 0, value, value});
        one.species = {{last_name(one.path), number, one.particles}};
        drawn.push_back(std::move(one));
    }
    if (drawn.empty()) return summarise(species.front().open());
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

SceneWatcher::SceneWatcher(const std::vector<std::string>& files) {
    std::vector<std::string> sorted = files;
    std::ranges::sort(sorted, {}, natural_key);
    std::set<std::string> taken;
    for (const std::string& file : sorted) {
        if (taken.contains(real_path(file))) continue;
        Snapshot snapshot{last_name(file), {}};
        for (const std::string& part : files_behind(file)) {
            if (taken.insert(real_path(part)).second) snapshot.files.emplace_back(part);
        }
        if (!snapshot.files.empty()) snapshots_.push_back(std::move(snapshot));
    }
}

std::vector<Scene> SceneWatcher::refresh() {
    std::vector<Scene> scenes;
    for (Snapshot& snapshot : snapshots_) {
        std::vector<StepEntry> steps;
        for (StepWatcher& file : snapshot.files) std::ranges::copy(file.refresh(), std::back_inserter(steps));
        if (snapshot.files.size() > 1)
            std::ranges::stable_sort(steps, {}, [](const StepEntry& step) { return natural_key(step.path); });
        std::optional<std::string> current;
        for (StepEntry& step : steps) {
            const std::string epoch = Layout{nullptr}.epoch_of(step.path).value_or(step.path);
            if (std::exchange(current, epoch) != epoch ||
                (snapshot.files.size() == 1 && epoch == step.path)) {
                const std::string within = epoch == "/" ? "" : epoch;
                scenes.push_back(
                    {snapshots_.size() == 1 && !within.empty() ? within : snapshot.name + within, {}});
            }
            std::vector<JoinedStep>& species = scenes.back().species;
            if (species.empty() || species.back().path != step.path) species.push_back({step.path, {}});
            std::vector<StepEntry>& parts = species.back().parts;
            const bool goes_first = step.particles != 0 && !parts.empty() && parts.front().particles == 0;
            parts.insert(goes_first ? parts.begin() : parts.end(), std::move(step));
        }
    }
    return scenes;
}

} // namespace h5bat::tools
