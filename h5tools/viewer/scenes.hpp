/// What the viewer shows at once: every species of one time, from every file of its snapshot.
#pragma once

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/step_summary.hpp"

namespace h5bat::tools {

/// The column, which no file has, that numbers a scene's species.
constexpr const char* species_column = "(species)";

struct Scene {
    std::string label;
    std::vector<JoinedStep> species;

    /// The scene of one step.
    static Scene of(const StepEntry& step) { return {step.path, {{step.path, {step}}}}; }

    std::string id() const { return species.front().parts.front().id(); }
    u64 particles() const;

    /// It changes whenever any of its steps is committed.
    u64 version() const;

    /// Of those species that can be drawn, if any can.
    StepSummary summary() const;
};

/// Follows a series of snapshots, or one file, which a job may still be writing.
class SceneWatcher {
public:
    explicit SceneWatcher(const std::vector<std::string>& files);

    /// Those committed so far, file by file and in natural order.
    std::vector<Scene> refresh();

private:
    struct Snapshot {
        std::string name;
        std::vector<StepWatcher> files;
    };

    std::vector<Snapshot> snapshots_;
};

} // namespace h5bat::tools
