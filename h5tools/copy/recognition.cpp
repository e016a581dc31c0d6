#include "h5tools/copy/recognition.hpp"

#include "h5tools/common/settings.hpp"

namespace h5bat::tools {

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
        // A writer learns of steps as their positions come. Here they are known beforehand.
        for (const auto& [path, dataset] : datasets) options.layout.learn(root, path, dataset.shape);
        const i64 columns = std::ranges::count_if(
            datasets, [&](const auto& one) { return options.layout.match_column(one.first).has_value(); });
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
