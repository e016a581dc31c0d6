#include "vol_connector/catalog/data_set.hpp"

#include "layout/base/text.hpp"
#include "layout/query/cursor.hpp"
#include "vol_connector/catalog/file_names.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <charconv>

namespace h5bat {
namespace {

using Kind = ListedStep::Kind;

constexpr size_t steps_kept = 4;

/// Each question looks whether the first file of its step has changed. Thousands of others would outweigh it.
constexpr std::chrono::milliseconds between_checks_of_all{100};

std::optional<i64> whole_number(std::string_view text) {
    i64 number = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    return error == std::errc{} && end == text.end() ? std::optional(number) : std::nullopt;
}

bool is_called(const std::string& path, const std::string& species) {
    return species.empty() || species_of(path) == species ||
           series_of(path).ends_with(join_path("/", species));
}

/// With those columns, and no particles.
Part blank_part(const std::string& path, std::span<const StoredColumn> columns) {
    Partition partition{.tree = SplitTree::balanced({0})};
    for (const StoredColumn& column : columns) partition.columns.emplace_back().spec = column.spec;
    for (StoredColumn& column : partition.columns) column.spec.shape.front() = 0;
    return std::make_shared<StoredStep>("", StepIndex{.path = path, .partitions = {partition}});
}

/// A species that has never had a particle may still name its columns. They are taken for doubles.
std::vector<StoredColumn> columns_named_in(hid_t root, const std::string& group) {
    std::vector<StoredColumn> columns;
    for (const std::string& name :
         hard_links_below(Handle(H5Gopen2(root, group.c_str(), H5P_DEFAULT)), true)) {
        const std::string path = join_path(group, name);
        if (row_table_around(path) || !link_names_in(root, path).empty()) continue;
        columns.push_back(
            {{name, name, encode_type(H5T_NATIVE_DOUBLE), {0}, Bytes(sizeof(double)), {Component{}}}});
    }
    return columns;
}

} // namespace

DataSet::DataSet(const std::vector<std::string>& files, DataOptions options)
    : main_files_(std::move(options)) {
    const auto held = use();
    const auto holders_of = [&](Snapshot& snapshot, bool is_virtual) {
        try {
            return is_virtual ? snapshot.holders() : snapshot_files(snapshot.root(), snapshot.path());
        } catch (const Error&) { // a question that needs the file will say why
            return std::vector<std::string>{};
        }
    };
    // Of the names that differ only in the number of a part, one is opened, to see whether that is what it
    // is.
    std::map<std::string, bool> is_parted;
    for (const std::string& file : files) {
        const auto part = main_files_.options.scope == PartRule::file ? std::nullopt : PartName::of(file);
        const auto [known, is_new] = is_parted.try_emplace(part ? part->stem + part->extension : "", false);
        if (part && !is_new && known->second) continue;
        Snapshot& snapshot = snapshots_.emplace_back(main_files_, file);
        if (part && is_new && files.size() > 1) known->second = holders_of(snapshot, false).size() > 1;
    }
    // A virtual file may be named beside its sources.
    std::erase_if(snapshots_, [&](const Snapshot& one) { return is_parted[one.name()]; });
    auto names = mapped(snapshots_, &Snapshot::name);
    const std::vector<i64> numbers = numbers_in_names(names).value_or(std::vector<i64>{});
    if (names.size() == 1 || std::set(numbers.begin(), numbers.end()).size() == names.size()) return;
    std::set<std::string> taken;
    std::erase_if(snapshots_, [&](Snapshot& snapshot) {
        const std::vector<std::string> holders = holders_of(snapshot, true);
        return !holders.empty() && !taken.insert(real_path(holders.front())).second;
    });
}

/// The first two files stand for all, and `expect_as_named` checks each of the others when it is opened.
DataSet::Numbering DataSet::numbering_by(std::span<const i64> numbers) {
    std::vector<i64> own;
    for (size_t at = 0; at < 2; ++at) {
        const std::vector<Time>& times = snapshots_[at].times();
        if (times.size() > 1 && !snapshots_[at].is_bunch()) return Numbering::by_paths;
        own.push_back(times.size() == 1 ? times.front().number : numbers[at]);
    }
    if (std::ranges::equal(own, numbers.first(2))) return Numbering::by_both;
    return own[0] == own[1] ? Numbering::by_names : Numbering::by_paths;
}

void DataSet::expect_as_named(Snapshot& snapshot, i64 number) const {
    if (numbering_ == Numbering::by_paths || snapshot.times().empty() || snapshot.is_bunch()) return;
    if (snapshot.times().size() == 1 &&
        (numbering_ == Numbering::by_names || snapshot.times().front().number == number))
        return;
    fail(ErrorKind::argument,
         "{} does not have just step {}, as the series' first files suggest; open it alone", snapshot.name(),
         number);
}

const std::vector<Moment>& DataSet::moments() {
    listed();
    if (unnumbered_.empty()) return moments_;
    fail(ErrorKind::argument, "{} has no number, as others have, so its place in the series is not known",
         unnumbered_);
}

const std::vector<Moment>& DataSet::listed() {
    if (!moments_.empty()) return moments_;
    const auto held = use();
    const bool is_series = snapshots_.size() > 1;
    const bool are_parts = files_in_snapshot(snapshots_.front().root()) > 1;
    std::vector<std::string> names;
    for (const Snapshot& snapshot : snapshots_) {
        const std::string& name = snapshot.name();
        const std::optional<PartName> part = are_parts ? PartName::of(name) : std::nullopt;
        names.push_back(part ? part->stem + part->extension : name);
    }
    const std::optional<std::vector<i64>> numbers = numbers_in_names(names);
    if (is_series && numbers) numbering_ = numbering_by(*numbers);
    const auto has_number = [](const std::string& name) { return numbers_in_names({&name, 1}).has_value(); };
    const auto odd = std::ranges::find_if_not(names, has_number);
    if (!numbers && odd != names.end() && std::ranges::any_of(names, has_number) &&
        snapshots_.front().times().empty())
        unnumbered_ = *odd;
    std::vector<Moment> moments;
    for (size_t at = 0; at < snapshots_.size(); ++at) {
        Snapshot& snapshot = snapshots_[at];
        if (numbering_ != Numbering::by_paths || snapshot.times().empty() ||
            (is_series && snapshot.is_bunch())) {
            moments.push_back({&snapshot, {numbers ? (*numbers)[at] : static_cast<i64>(at), {base()}}});
        } else {
            for (const Time& time : snapshot.times()) moments.push_back({&snapshot, time});
        }
    }
    std::ranges::stable_sort(moments, {}, [](const Moment& moment) { return moment.time.number; });
    return moments_ = std::move(moments);
}

double DataSet::physical_time_of(const Moment& moment) {
    const auto held = use();
    Snapshot& snapshot = *moment.snapshot;
    const bool has_one = snapshot.times().size() == 1;
    const double time =
        physical_time(snapshot.root(), (has_one ? snapshot.times().front() : moment.time).groups.front());
    return std::isnan(time) && has_one ? physical_time(snapshot.root(), "/") : time;
}

std::vector<std::string> DataSet::species() {
    const auto held = use();
    std::set<std::string> names;
    for (Snapshot& snapshot : snapshots_) {
        for (const ListedStep& step : snapshot.steps())
            names.insert(snapshot.times().empty() && step.path != "/" ? last_name(step.path)
                                                                      : species_of(step.path));
    }
    std::vector<std::string> sorted(names.begin(), names.end());
    sort_naturally(sorted);
    return sorted;
}

void DataSet::fail_for_lack_of(const std::string& step) {
    auto names = mapped(moments(), [&](const Moment& moment) { return std::to_string(moment.time.number); });
    if (snapshots_.size() == 1) {
        names.clear();
        for (const ListedStep& one : snapshots_.front().steps()) names.push_back(one.path);
    }
    if (names.empty())
        fail(ErrorKind::not_found, "{} has no particles in subfiles; h5bat convert puts them there",
             snapshots_.front().name());
    fail(ErrorKind::not_found, "there is no step \"{}\"; the steps are {}", step, name_some(names));
}

Moment DataSet::moment_numbered(i64 number) {
    if (number >= 0 && snapshots_.size() == 1) {
        if (const std::optional<Time> time = snapshots_.front().guess(number))
            return {&snapshots_.front(), *time};
    }
    if (number < 0 && number >= -std::ssize(moments())) number = moments().end()[number].time.number;
    std::vector<std::string> files;
    for (const Moment& moment : moments()) {
        if (moment.time.number == number) files.push_back(moment.snapshot->name());
    }
    if (files.size() > 1)
        fail(ErrorKind::argument, "several files have a step {}, so open one of {}", number,
             name_some(files));
    if (files.empty() && moments().size() == 1)
        fail(ErrorKind::not_found, "there is no step {}; the only one has the number {}", number,
             moments().front().time.number);
    if (files.empty()) fail_for_lack_of(std::to_string(number));
    const Moment& found =
        *std::ranges::find(moments(), number, [](const Moment& moment) { return moment.time.number; });
    expect_as_named(*found.snapshot, number);
    return found;
}

std::vector<std::string> DataSet::paths_at(const Moment& moment, const std::string& species,
                                           bool with_empty) {
    Snapshot& snapshot = *moment.snapshot;
    // A species of a snapshot may go by a link, as SWIFT's do, and the others need not be opened for it.
    if (!species.empty() && moment.time.groups.front() == "/") {
        for (const std::string& file : snapshot.files()) {
            const std::string own = own_path(main_files_.at(file).root(), species);
            if (gadget_convention().is_step(own)) return {own};
        }
    }
    std::vector<std::string> paths;
    for (const ListedStep& step : snapshot.steps_in(moment.time.groups)) {
        if (is_called(step.path, species) || (moment.time.groups.front() == "/" &&
                                              last_name(step.path) == species && snapshot.times().empty())) {
            if (with_empty || step.kind != Kind::empty) paths.push_back(step.path);
        }
    }
    return paths;
}

DataSet::Choice DataSet::choose_from_last(i64 number) {
    const std::string text = std::to_string(number);
    for (auto moment = moments().rbegin(); moment != moments().rend(); ++moment) {
        const std::vector<std::string> paths = paths_at(*moment, "", false);
        if (paths.empty() || ++number != 0) continue;
        moment_numbered(moment->time.number); // which fails if another file has it too
        std::map<std::string, std::string> by_series;
        for (const auto& some : {paths_at(moments().front(), "", false), paths}) {
            for (const std::string& path : some) by_series[series_of(path)] = path;
        }
        if (by_series.size() == 1) return {*moment, paths};
        auto last = mapped(by_series, [&](const auto& entry) { return entry.second; });
        constexpr size_t most_named = 32;
        fail(ErrorKind::argument,
             "there are {} species, so none is the last step; name one, or give the step's path: {}",
             last.size(), last.size() <= most_named ? joined(last) : name_some(last));
    }
    fail_for_lack_of(text);
}

DataSet::Choice DataSet::choose_path(const std::string& species, const std::string& path) {
    const bool is_timed = time_in(path) != std::string::npos;
    if (snapshots_.size() > 1 && !is_timed)
        fail(ErrorKind::argument, "each of the files may have {}; give a step's number, and the species",
             path);
    if (!is_called(path, species)) fail(ErrorKind::argument, "{} is not of the species {}", path, species);
    const Moment moment = snapshots_.size() > 1
                              ? moment_numbered(*step_number(path))
                              : Moment{&snapshots_.front(), {is_timed ? *step_number(path) : 0}};
    const auto has_it = [&](const std::string& file) { return has_link(main_files_.at(file).root(), path); };
    if (std::ranges::none_of(moment.snapshot->files(), has_it)) fail_for_lack_of(path.substr(1));
    return {moment, {path}};
}

DataSet::Choice DataSet::choose(const std::string& species, const std::string& text) {
    const auto held = use();
    const std::optional<i64> number = text.empty() ? -1 : whole_number(text);
    Snapshot& first = snapshots_.front();
    if (!number) return choose_path(species, join_path(base(), text));
    if (species.empty() && *number < 0) return choose_from_last(*number);
    const bool is_one = snapshots_.size() == 1;
    const bool takes_all = is_one && (species.empty() ? !first.guess(*number) && first.times().empty()
                                                      : text.empty() && first.is_bunch());
    Choice choice{takes_all ? Moment{&first, {0, {base()}}} : moment_numbered(*number), {}};
    choice.paths = paths_at(choice.moment, species, !species.empty());
    if (choice.paths.empty() && moments_.empty() &&
        !takes_all) { // it may be in another group than was guessed
        moments();
        return choose(species, text);
    }
    if (takes_all && species.empty()) {
        std::erase_if(choice.paths, [&](const std::string& path) {
            return step_number(path.substr(base().size())) != number;
        });
    }
    if (choice.paths.empty() && species.empty()) fail_for_lack_of(text);
    if (choice.paths.size() > 1 && !first.is_bunch())
        fail(ErrorKind::argument, "several steps have the number {}; give one of {}", *number,
             name_some(choice.paths));
    return choice;
}

Step DataSet::model_of(const std::string& species) {
    if (const auto known = models_.find(species); known != models_.end()) return known->second;
    std::optional<Step> model;
    const auto take_from = [&](const Moment& moment) {
        for (const std::string& path : paths_at(moment, species)) {
            const Step step = moment.snapshot->step_at(path);
            if (step.parts.empty() && !model && moment.snapshot->files().size() == 1)
                model = {path, {blank_part(path, columns_named_in(moment.snapshot->root(), path))}};
            if (step.parts.empty()) continue;
            model = {path, {blank_part(path, particles_of(*step.parts.front()).columns)}};
            return true;
        }
        return false;
    };
    if (std::none_of(moments().rbegin(), moments().rend(), take_from) && !model) {
        const std::vector<std::string> known = this->species();
        if (known.empty()) fail_for_lack_of({});
        if (std::ranges::count(known, species) != 0)
            fail(ErrorKind::argument, "{} belongs to none of the times; give its path as the step", species);
        fail(ErrorKind::not_found, "there is no species \"{}\"; did you mean \"{}\"? The species are {}",
             species, nearest(species.substr(0, 64), known), joined(known));
    }
    return models_[species] = *model;
}

Step DataSet::open(const Choice& choice, const std::string& species) {
    Snapshot& snapshot = *choice.moment.snapshot;
    Step step{choice.paths.size() == 1 ? choice.paths.front() : "/"};
    for (const std::string& path : choice.paths) step.append(snapshot.step_at(path));
    if (!step.parts.empty()) return step;
    if (species.empty() && paths_at({&snapshot, {0, choice.paths}}, "") != choice.paths)
        fail_for_lack_of(step.path.substr(1));
    const Step model = model_of(species.empty() ? species_of(step.path) : species);
    if (choice.paths.empty()) {
        for (const auto& [number, path] : snapshot.series_of(model.path)) {
            if (step.path == "/" || number == choice.moment.time.number) step.path = path;
        }
    }
    step.read.emplace_back(snapshot.path(), identify(snapshot.path()));
    step.parts = {blank_part(step.path, particles_of(*model.parts.front()).columns)};
    step.files = {snapshot.path()};
    return step;
}

std::shared_ptr<const Step> DataSet::remembered(const std::string& question, FunctionRef<Step()> find) {
    const auto now = std::chrono::steady_clock::now();
    if (const auto known = found_.find(question); known != found_.end()) {
        auto& [step, checked] = known->second;
        const bool checks_all = now - checked > between_checks_of_all;
        if (checks_all) checked = now;
        if (step->is_current(checks_all ? SIZE_MAX : 2)) return step;
        found_.clear();
    }
    const auto held = use();
    auto step = std::make_shared<const Step>(find());
    if (found_.size() == steps_kept)
        found_.erase(
            std::ranges::min_element(found_, {}, [](const auto& one) { return one.second.checked; }));
    found_[question] = {step, now};
    return step;
}

std::shared_ptr<const Step> DataSet::step_named(const std::string& species, const std::string& text) {
    return remembered(species + '\0' + text, [&] { return open(choose(species, text), species); });
}

std::shared_ptr<const Step> DataSet::step(const std::string& species, std::optional<i64> number) {
    return remembered(species + '\0' + (number ? std::to_string(*number) : "") + '\0', [&] {
        const bool takes_bunch = !number && snapshots_.size() == 1 && snapshots_.front().is_bunch();
        if (!number && !takes_bunch && moments().size() > 1) {
            fail(ErrorKind::argument, "there are {} steps, from {} to {}, so choose one; -1 is the last",
                 moments().size(), moments().front().time.number, moments().back().time.number);
        }
        std::vector<std::string> names{species};
        if (species.empty()) {
            names = paths_at(moment_numbered(number.value_or(-1)), "");
            for (std::string& name : names) name = species_of(name);
            names.erase(std::unique(names.begin(), names.end()), names.end());
            if (names.size() != 1) names = this->species();
        }
        if (names.empty()) fail_for_lack_of({});
        if (names.size() > 1)
            fail(ErrorKind::argument, "there are {} species, so choose one of {}", names.size(),
                 joined(names));
        return open(choose(names.front(), number ? std::to_string(*number) : ""), names.front());
    });
}

} // namespace h5bat
