#include "vol_connector/catalog/linked_columns.hpp"

#include "aggregation/write/step_changes.hpp"
#include "vol_connector/layouts/layout.hpp"

#include <utility>

namespace h5bat {
namespace {

/// The index's group while any column is in it, and otherwise the one that the columns are in.
std::string linked_group(const StepIndex& index, const ColumnLinks& links) {
    std::string elsewhere;
    for (const auto& [key, paths] : links) {
        const ColumnPlace place = index.find(key);
        if (!place) continue;
        const std::string& name = place.column->spec.name;
        for (const std::string& path : paths) {
            if (relative_path(index.path, path) == name) return index.path;
            if (path.ends_with("/" + name)) {
                elsewhere = join_path("/", path.substr(0, path.size() - name.size()));
            } else if (elsewhere.empty()) {
                elsewhere = parent_path(path);
            }
        }
    }
    return elsewhere.empty() ? index.path : elsewhere;
}

std::string linked_name(const std::string& group, const std::string& name,
                        const std::vector<std::string>& paths) {
    if (paths.empty() || std::find(paths.begin(), paths.end(), join_path(group, name)) != paths.end())
        return name;
    for (const std::string& path : paths) {
        if (const std::optional<std::string> relative = relative_path(group, path)) return *relative;
    }
    return paths.front();
}

} // namespace

StepIndex as_linked(StepIndex index, const ColumnLinks& links, const std::string& group) {
    index.path = group.empty() ? linked_group(index, links) : group;
    const auto is_unlinked = [&](const std::string& key) { return !links.contains(key); };
    for (Partition& partition : index.partitions) {
        const size_t dropped = std::erase_if(
            partition.columns, [&](const StoredColumn& column) { return is_unlinked(column.spec.key); });
        bool keeps_axes = std::ranges::none_of(partition.axes, is_unlinked, &ComponentRef::key);
        for (StoredColumn& column : partition.columns) {
            const std::string name = linked_name(index.path, column.spec.name, links.at(column.spec.key));
            if (std::exchange(column.spec.name, name) != name)
                keeps_axes = keeps_axes &&
                             std::ranges::count(partition.axes, column.spec.key, &ComponentRef::key) == 0;
        }
        if (!keeps_axes) partition.axes.clear();
        if (dropped != 0) drop_unused_batches(partition);
    }
    std::erase_if(index.partitions, [](const Partition& partition) { return partition.columns.empty(); });
    return index;
}

} // namespace h5bat
