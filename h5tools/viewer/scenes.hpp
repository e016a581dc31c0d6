/// What the viewer shows at once: every species of one time, from every file of its snapshot.
#pragma once

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/step_summary.hpp"
#include "vol_connector/catalog/step_watcher.hpp"

namespace h5bat::tools {

/// The column, which no file has, that numbers a scene's species.
constexpr const char* species_column = "(species)";

struct Scene {
    std::string label;
    std::vector<Step> species;

    std::string id() const { return id_of_step(*species.front().parts.front()); }
    u64 particles() const;

    /// It changes whenever any of its steps is committed.
    u64 version() const;

    /// Of those species that can be drawn, if any can.
    StepSummary summary() const;
};

/// Follows a series of snapshots, or one file, which a job may still be writing.
class SceneWatcher {
public:
    explicit SceneWatcher(std::vector<std::string> files);

    /// Those committed so far, file by file and in natural order.
    std::vector<Scene> refresh();

private:
    struct Watched {
        std::string name;
        std::vector<StepWatcher> files;
    };

    std::vector<Watched> snapshots_;
};

} // namespace h5bat::tools
