#include "h5tools/copy/copy_plan.hpp"

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/base/path.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/main_file/companions.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace h5bat::tools {
namespace {

bool is_unnamed_copy_of(const std::string& source, const std::string& output) {
    const std::optional<FileIdentity> copy = identify(output);
    return copy && copy->modified == identify(source).value_or(FileIdentity{}).modified;
}

std::vector<PlannedCopy> copies_of(const std::string& input, const std::vector<std::string>& files,
                                   const Output& output) {
    if (files.size() == 1) return {{files, output}};
    const std::optional<PartName> name = PartName::of(output.path);
    if (!name) {
        warn(fmt::format("joining all {} files of the snapshot; --one-file takes one alone", files.size()));
        return {{files, output}};
    }
    if (name->number != 0 || input != files.front())
        return {{{input}, {output.path, output.force || is_unnamed_copy_of(input, output.path)}}};
    std::vector<PlannedCopy> copies;
    for (u64 number = 0; number < files.size(); ++number) {
        const std::string path = name->with(number);
        const bool may_replace = output.force || (number != 0 && is_unnamed_copy_of(files[number], path));
        if (number != 0 && !may_replace && identify(path)) {
            warn(fmt::format("{} exists, and is left as it is; --force replaces it", path));
        } else {
            copies.push_back({{files[number]}, {path, may_replace}, number != 0});
        }
    }
    return copies;
}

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

std::vector<PlannedCopy> plan_copies(const std::string& input, const Output& output, bool file_alone) {
    DataSet data = open_data({input}, file_alone, IfMissing::warn);
    const auto held = data.use();
    const bool is_series = data.snapshots().size() > 1;
    if (is_series && !is_folder(output.path))
        fail(ErrorKind::argument, "{} is a series of {} files, so the output must be a folder that exists",
             input, data.snapshots().size());
    std::vector<PlannedCopy> copies;
    for (Snapshot& snapshot : data.snapshots()) {
        const Output own{is_series ? output.path + "/" + last_name(snapshot.name()) : output.path,
                         output.force};
        for (const PlannedCopy& copy : copies_of(snapshot.name(), snapshot.files(), own)) {
            for (const std::string& source : snapshot.files()) copy.output.expect_free(source);
            if (std::ranges::count(copies, copy.output.path,
                                   [](const PlannedCopy& one) { return one.output.path; }) != 0)
                fail(ErrorKind::argument, "several of the files would become {}", copy.output.path);
            copies.push_back(copy);
        }
    }
    return copies;
}

void mark_as_unnamed(const PlannedCopy& copy) {
    struct stat source{};
    if (stat(copy.sources.front().c_str(), &source) != 0) return;
    const std::array times{source.st_atim, source.st_mtim};
    utimensat(AT_FDCWD, copy.output.path.c_str(), times.data(), 0); // if it fails, that loop needs --force
}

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
