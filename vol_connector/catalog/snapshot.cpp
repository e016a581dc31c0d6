#include "vol_connector/catalog/snapshot.hpp"

#include "layout/query/cursor.hpp"
#include "vol_connector/catalog/native_steps.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/layout.hpp"

namespace h5bat {
namespace {

void add_parts(Step& step, MainFile& file, const std::string& group, const std::string& name) {
    const std::optional<FoundStep> found = find_step(file, group);
    if (!found && has_rows(file.root(), group)) {
        if (find_stand_ins(file.root(), group).empty()) fail_for_native_step(step.path);
        fail(ErrorKind::argument, "this is not a step in subfiles; name the group that holds the particle "
                                  "columns, or put them there with h5bat convert");
    }
    if (!found) return;
    std::vector<FoundStep::Source> sources = found->sources;
    if (found->address) sources.push_back({{}, part_in(file, group, *found->address), name});
    for (const FoundStep::Source& source : sources) {
        const std::string index = index_path(source.part->folder());
        step.append({{}, {source.part}, {source.file}, {{index, identify(index)}}});
    }
}

/// A rerun with fewer files, or one that was cut short, leaves files of the run before it.
std::vector<std::string> of_one_run(MainFiles& main_files, const std::vector<std::string>& files) {
    std::map<std::string, std::string> by_header;
    for (const std::string& file : files) {
        try {
            const hid_t root = main_files.at(file).root();
            by_header.emplace(
                fmt::format("{} files at time {}", files_in_snapshot(root), physical_time(root, "/")), file);
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): a question that needs it will say why
        }
    }
    if (by_header.size() < 2) return files;
    const auto claims =
        mapped(by_header, [](const auto& one) { return one.second + " is one of " + one.first; });
    fail(ErrorKind::damaged, "these are not of one snapshot: {}", name_some(claims));
}

} // namespace

MainFile& MainFiles::at(const std::string& path) {
    if (open_ && path == path_) return *open_;
    open_.reset();
    open_ = options.open(path_ = path);
    return *open_;
}

bool Step::is_current(size_t most) const {
    return std::ranges::all_of(std::span(read).first(std::min(most, read.size())),
                               [](const auto& file) { return identify(file.first) == file.second; });
}

/// A part without rows need not have all the columns, so it counts only while there is no other.
void Step::append(const Step& other) {
    read.insert(read.end(), other.read.begin(), other.read.end());
    for (size_t at = 0; at < other.parts.size(); ++at) {
        if (!parts.empty() && particles_of(*other.parts[at]).rows == 0) continue;
        if (!parts.empty() && particles_of(*parts.front()).rows == 0) {
            parts.clear();
            files.clear();
        }
        parts.push_back(other.parts[at]);
        files.push_back(other.files[at]);
    }
}

Snapshot::Snapshot(MainFiles& main_files, const std::string& name)
    : main_files_(&main_files), name_(name),
      path_(name.starts_with('/') ? name : main_files.options.directory + name) {}

const std::vector<std::string>& Snapshot::files() {
    const DataOptions& options = main_files_->options;
    if (!files_.empty() && identify(path_) == listed_as_of_) return files_;
    files_.clear();
    listed_as_of_ = identify(path_);
    const u64 count = options.scope == PartRule::file ? 1 : files_in_snapshot(root());
    if (count == 1) return files_ = {path_};
    const std::vector<std::string> all = snapshot_files(root(), path_);
    const auto missing =
        std::ranges::find_if(all, [&](const std::string& one) { return one != path_ && !identify(one); });
    const bool is_whole = !all.empty() && missing == all.end();
    if (is_whole && options.scope == PartRule::snapshot) return files_ = of_one_run(*main_files_, all);
    const std::string cause = fmt::format("{} is one of the {} files of a snapshot, {}", name_, count,
                                          is_whole      ? "and this would take its particles only"
                                          : all.empty() ? "and is not named like snap.0.hdf5"
                                                        : "of which " + *missing + " is missing");
    if (!options.on_missing) {
        fail(all.empty() || options.scope == PartRule::refusal ? ErrorKind::argument : ErrorKind::io,
             "{}; --one-file, or one_file=True, takes it alone{}", cause,
             is_whole ? ", and h5bat.open takes all" : "");
    }
    options.on_missing(cause + ", so it is taken alone");
    return files_ = {path_};
}

std::vector<std::string> Snapshot::holders() {
    if (files().size() > 1 || main_files_->at(path_).has_note() ||
        main_files_->options.scope == PartRule::file)
        return files();
    std::vector<std::string> sources;
    for (const ListedStep& listed : steps_below(main_files_->at(path_), "/")) {
        if (listed.kind <= ListedStep::Kind::indexed)
            std::ranges::copy(step_at(listed.path).files, std::back_inserter(sources));
    }
    sort_naturally(sources);
    sources.erase(std::unique(sources.begin(), sources.end()), sources.end());
    return sources.empty() ? files() : sources;
}

const std::vector<Time>& Snapshot::times() {
    if (times_) return *times_;
    const std::string& base = main_files_->options.base;
    std::map<std::string, std::vector<std::string>> families;
    // The numbers of openPMD's species are no times.
    if (const std::string timed = attribute_text(root(), "/", "basePath");
        timed.empty() || timed.find("%T") != std::string::npos) {
        for (std::string& link : numbered_links(root(), base))
            families[h5bat::series_of(link.substr(base.size()))].push_back(std::move(link));
    }
    std::map<i64, std::vector<std::string>> by_number;
    for (const auto& [series, links] : families) {
        const auto is_time = [&](const std::string& link) {
            return (Layout{nullptr}.epoch_of(link) || !steps_below(main_files_->at(path_), link).empty());
        };
        if (std::none_of(links.rbegin(), links.rend(), is_time)) continue;
        for (const std::string& link : links)
            by_number[*step_number(link.substr(base.size()))].push_back(link);
    }
    times_.emplace();
    for (auto& [number, groups] : by_number) times_->push_back({number, std::move(groups)});
    return *times_;
}

std::optional<Time> Snapshot::guess(i64 number) {
    for (const char* stem : {"/Step#", "/data/", "/Timestep_"}) {
        const std::string group = stem + std::to_string(number);
        if (main_files_->options.base == "/" && !times_ && has_link(root(), group))
            return Time{number, {group}};
    }
    return std::nullopt;
}

bool Snapshot::is_bunch() {
    return !times().empty() && genesis_convention().is_step(times().front().groups.front());
}

std::vector<ListedStep> Snapshot::steps_in(std::span<const std::string> groups) {
    std::map<std::string, ListedStep::Kind> kinds;
    const std::vector<std::string> all = files();
    for (const std::string& file : all) {
        for (const std::string& group : groups) {
            if (all.size() == 1 && !has_link(root(), group))
                fail(ErrorKind::not_found, "{} no longer has {}; open it again", name_, group);
            for (const auto& [path, kind] : steps_below(main_files_->at(file), group)) {
                ListedStep::Kind& known = kinds.try_emplace(path, kind).first->second;
                known = std::min(known, kind);
            }
        }
    }
    auto steps = mapped(kinds, [](const auto& one) { return ListedStep{one.first, one.second}; });
    sort_naturally(steps, &ListedStep::path);
    return steps;
}

Step Snapshot::step_at(const std::string& group) {
    Step step{group};
    const std::vector<std::string> all = files();
    for (const std::string& name : all) {
        step.read.emplace_back(name, identify(name));
        MainFile& file = main_files_->at(name);
        if (!has_link(file.root(), group)) continue;
        about(fmt::format("{}: {}", all.size() == 1 ? name_ : name, group), [&] {
            if (!has_object(file.root(), group)) fail(ErrorKind::argument, "it is a link that leads nowhere");
            follow_links(file, group, [&](MainFile& holder, const std::string& own) {
                add_parts(step, holder, own, &holder == &file ? name : holder.folder().main_file());
            });
        });
    }
    return step;
}

std::vector<std::pair<std::optional<i64>, std::string>> Snapshot::series_of(const std::string& path) {
    const size_t number = time_in(path);
    const size_t rest = number == std::string::npos ? 0 : std::min(path.size(), path.find('/', number));
    const std::string family = h5bat::series_of(path.substr(0, rest));
    std::vector<std::pair<std::optional<i64>, std::string>> series;
    for (const Time& time : rest == 0 ? std::span<const Time>{} : times()) {
        for (const std::string& group : time.groups) {
            if (h5bat::series_of(group) == family)
                series.emplace_back(time.number, group + path.substr(rest));
        }
    }
    if (series.empty()) series.emplace_back(std::nullopt, path);
    return series;
}

} // namespace h5bat
