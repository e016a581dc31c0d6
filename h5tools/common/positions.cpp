#include "h5tools/common/positions.hpp"

namespace h5bat::tools {

std::vector<std::string> position_names(const StoredStep& step) {
    const Frame frame = step.frame();
    std::vector<std::string> names;
    for (size_t axis = 0; frame.obstacle.empty() && axis < frame.dimensions(); ++axis) {
        const ComponentRef& source = frame.axes[axis].position.source;
        const StoredColumn* column = particles_of(step).find(source.key);
        names.push_back(column != nullptr
                            ? column->spec.name + column->spec.components[source.component].suffix
                            : fmt::format("position/{}", "xyz"[axis]));
    }
    return names;
}

void expect_positions(const StoredStep& step) {
    if (!position_names(step).empty()) return;
    if (!step.frame().obstacle.empty()) fail(ErrorKind::argument, "{}", step.frame().obstacle);
    fail(ErrorKind::argument, "{} has no positions; name them with positions= when writing or converting",
         step.index().path);
}

} // namespace h5bat::tools
