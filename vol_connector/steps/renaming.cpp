#include "vol_connector/steps/renaming.hpp"

namespace h5bat {
namespace {

struct LinkedColumn {
    std::string key;
    std::string name;
    std::vector<std::string> paths;
};

std::vector<LinkedColumn> columns_of(OpenStep& step, const StandInLinks& links) {
    std::vector<LinkedColumn> columns;
    const auto add = [&](const ColumnSpec& spec) {
        const auto renamed = step.changes.renamed.find(spec.key);
        LinkedColumn& column = columns.emplace_back(
            LinkedColumn{spec.key, renamed == step.changes.renamed.end() ? spec.name : renamed->second, {}});
        const auto linked = links.find({step.address(), spec.key});
        if (linked == links.end()) return;
        for (const std::string& path : linked->second) column.paths.push_back(join_path("/", path));
    };
    for (const ColumnSpec& spec : step.changes.declared) add(spec);
    if (!step.stored()) return columns;
    for (const Partition& partition : step.stored()->index().partitions) {
        for (const StoredColumn& column : partition.columns) add(column.spec);
    }
    return columns;
}

/// The group stays the step's while any column is in it. Otherwise it went where its columns did.
std::string group_of(const std::vector<LinkedColumn>& columns, const std::string& before,
                     const Layout& layout) {
    std::map<std::string, int> votes;
    for (const LinkedColumn& column : columns) {
        for (const std::string& path : column.paths) {
            if (path == join_path(before, column.name) && !column.name.starts_with('/')) return before;
            const bool keeps_name = path.ends_with("/" + column.name);
            ++votes[keeps_name ? join_path("/", path.substr(0, path.size() - column.name.size()))
                               : layout.match_column(path).value_or(ColumnPath{parent_path(path), {}}).step];
        }
    }
    const auto best = std::max_element(votes.begin(), votes.end(),
                                       [](const auto& a, const auto& b) { return a.second < b.second; });
    return best == votes.end() ? before : best->first;
}

std::string name_in(const std::string& group, const LinkedColumn& column) {
    std::string name = column.paths.front();
    for (const std::string& path : column.paths) {
        const std::optional<std::string> relative = relative_path(group, path);
        if (relative == column.name) return column.name;
        if (relative && name.starts_with('/')) name = *relative;
    }
    return name;
}

} // namespace

bool follow_links(OpenStep& step, const StandInLinks& links, const Layout& layout,
                  FunctionRef<Unlinked(const std::string&)> fate) {
    const std::vector<LinkedColumn> columns = columns_of(step, links);
    if (columns.empty()) return true;
    StepChanges& changes = step.changes;
    const std::string group = group_of(columns, step.path(), layout);
    if (group != step.path()) {
        changes.path = group;
        step.touched = true;
    }
    bool settled = true;
    for (const LinkedColumn& column : columns) {
        const bool unlinked = column.paths.empty();
        if (unlinked && fate(column.key) == Unlinked::not_by_this_run) continue;
        const bool gone = unlinked && fate(column.key) == Unlinked::gone;
        settled = settled && (gone || !unlinked);
        const std::string name = unlinked ? "/" : name_in(group, column);
        if (gone && std::ranges::count(changes.dropped, column.key) == 0)
            changes.dropped.push_back(column.key);
        if (name != column.name) changes.renamed[column.key] = name;
        step.touched = step.touched || gone || name != column.name;
    }
    return settled;
}

} // namespace h5bat
