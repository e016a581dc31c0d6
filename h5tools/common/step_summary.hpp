/// What a step's index says, in the form that `info` and the viewer show.
#pragma once

#include "layout/query/cursor.hpp"
#include "layout/read/stored_step.hpp"

namespace h5bat::tools {

struct ComponentSummary {
    std::string name;
    Tally tally;
};

struct ColumnSummary {
    std::string name;
    std::string type;
    std::vector<u64> shape;
    u64 bytes = 0; ///< As written.
    u64 stored_bytes = 0;
    bool lossy = false;
    bool per_particle = false; ///< Whether it is as long as the positions, so that views apply to it.
    std::vector<ComponentSummary> components;
};

struct SubfileSummary {
    u64 particles = 0;
    Box bounds;
};

/// One of several steps that are shown together.
struct SpeciesSummary {
    std::string name;
    u64 number = 0;
    u64 particles = 0;
};

struct StepSummary {
    std::string path;
    std::string options;
    u64 particles = 0;
    u64 population = 0; ///< More than `particles` if only a sample was kept.
    u64 bytes = 0;      ///< Of the columns, as written.
    u64 disk_bytes = 0; ///< Of the subfiles and the index.
    bool keeps_rows = true;
    std::vector<std::string> positions;
    Box bounds;
    Box finite_bounds;
    std::vector<SpeciesSummary> species;
    std::vector<ColumnSummary> columns;
    std::vector<SubfileSummary> subfiles;
};

/// Of one step, which may be in several files.
StepSummary summarise(const Parts& parts);

/// As if they were one, with the path and the options of the first.
StepSummary merged(const std::vector<StepSummary>& steps);

/// A name for each of the step's coordinates: that of its column, where it has one. None if it has no
/// positions.
std::vector<std::string> position_names(const StoredStep& step);

/// Fails unless it has positions that can be worked out.
void expect_positions(const StoredStep& step);

} // namespace h5bat::tools
