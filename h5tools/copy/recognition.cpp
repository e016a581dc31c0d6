#include "h5tools/copy/recognition.hpp"

#include "h5tools/common/settings.hpp"
#include "vol_connector/main_file/companions.hpp"

namespace h5bat::tools {
namespace {

i64 count_columns(const Layout& layout, const Datasets& datasets) {
    return std::ranges::count_if(datasets,
                                 [&](const auto& one) { return layout.match_column(one.first).has_value(); });
}

/// A writer learns of steps as their positions come. Here they are known beforehand, and so the root is taken
/// for a step only if no group is one, and it holds no mesh whose grid lines those positions could be.
void learn_steps(Layout& layout, hid_t root, const Datasets& datasets) {
    const auto is_at_root = [](const std::string& path) { return parent_path(path) == "/"; };
    for (const auto& [path, dataset] : datasets) {
        if (!is_at_root(path)) layout.learn(root, path, dataset.shape);
    }
    const bool has_steps = count_columns(layout, datasets) != 0;
    for (const auto& [path, dataset] : datasets) {
        const u64 rows = dataset.shape.empty() ? 0 : dataset.shape.front();
        const auto is_mesh = [&](const auto& other) { return is_grid_over(other.second.shape, rows); };
        if (!has_steps && is_at_root(path) && std::ranges::none_of(datasets, is_mesh))
            layout.learn(root, path, dataset.shape);
    }
    layout.knows_all = true;
}

} // namespace

Options recognise_layout(hid_t root, const Datasets& datasets, const std::string& given,
                         const std::string& added) {
    if (datasets.empty()) fail(ErrorKind::argument, "it has no datasets");
    for (const auto& [path, dataset] : datasets) {
        if (is_h5md_series(path, dataset.shape))
            fail(ErrorKind::argument, "{} cannot be indexed, because {}", path, h5md_reason);
    }
    std::vector<std::string> choices{given};
    if (!has_setting(given, "layout") && !has_setting(given, "steps")) {
        choices.clear();
        for (const char* layout : {"h5part", "gadget", "openpmd", "auto"})
            choices.push_back(both_settings(given, fmt::format("layout={}", layout)));
    }
    std::optional<Options> best;
    i64 most = 0;
    for (const std::string& choice : choices) {
        Options options = parse_options(both_settings(choice, added));
        learn_steps(options.layout, root, datasets);
        const i64 columns = count_columns(options.layout, datasets);
        if (columns > most) best = std::move(options);
        most = std::max(most, columns);
    }
    if (!best) {
        const auto largest =
            std::ranges::max_element(datasets, {}, [](const auto& one) { return one.second.bytes; });
        fail(ErrorKind::argument, "no dataset is in a step. If {} holds particles, try --options '{}'",
             largest->first, suggest_layout(largest->first, largest->second.shape));
    }
    best->all_columns = best->all_columns.value_or(true);
    return *best;
}

} // namespace h5bat::tools
