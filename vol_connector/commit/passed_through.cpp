#include "vol_connector/commit/passed_through.hpp"

#include "vol_connector/layouts/paths.hpp"

#include <set>

namespace h5bat {

void PassedThrough::note(Companion dataset, std::string step, std::string reason) {
    constexpr size_t most_kept = 4096;
    if (dataset.shape.empty()) return;
    if (by_path_.size() == most_kept) by_path_.clear();
    const std::string path = dataset.name;
    by_path_[path] = {std::move(dataset), std::move(step), std::move(reason)};
}

void PassedThrough::warn_once(const Passed& passed, const std::string& step, Warn warn) {
    // Never destroyed, as steps commit at exit after the static destructors have run.
    static auto* said = new std::set<std::pair<std::string, std::string>>;
    if (!said->emplace(relative_path(step, passed.dataset.name).value_or(""), passed.reason).second) return;
    warn(fmt::format("{} stays in the main file, where a box or a where cannot test it, because {}",
                     passed.dataset.name, passed.reason));
}

void PassedThrough::warn_of_step(const StepIndex& index, Warn warn) {
    const u64 rows = index.particles()->rows;
    std::erase_if(by_path_, [&](const auto& entry) {
        const auto& [path, passed] = entry;
        if (passed.step.empty() ? !relative_path(index.path, path) : passed.step != index.path) return false;
        const std::vector<u64>& shape = passed.dataset.shape;
        if ((rows > 1 && (shape.front() == rows || (shape.size() == 2 && shape.back() == rows))) ||
            passed.dataset.longest > rows)
            warn_once(passed, index.path, warn);
        return true;
    });
}

void PassedThrough::warn_of_rest(Warn warn) {
    for (const auto& [path, passed] : std::exchange(by_path_, {})) {
        if (!passed.step.empty() && std::max(passed.dataset.shape.front(), passed.dataset.longest) > 1)
            warn_once(passed, passed.step, warn);
    }
}

} // namespace h5bat
