#include "h5tools/common/data_set.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/catalog/file_names.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/commit/commit_report.hpp"
#include "vol_connector/layouts/gadget.hpp"

#include <cmath>

namespace h5bat::tools {
namespace {

std::shared_ptr<const Step> step_meant(DataSet& data, const std::string& species, const std::string& given) {
    const std::string typed(unquoted_name(trimmed(plain_ascii(given))));
    const long double number = parse_long_double(typed.substr(typed.starts_with('#') ? 1 : 0)).value_or(0.5);
    if (std::abs(number) <= INT64_MAX && number == std::floor(number))
        return data.step_named(species, std::to_string(static_cast<i64>(number)));
    try {
        return data.step_named(species, std::string(trimmed(given)));
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::not_found || data.snapshots().size() != 1) throw;
        auto paths = mapped(data.snapshots().front().steps(), &ListedStep::path);
        const std::optional<std::string> path = step_spelled_like(paths, typed);
        if (!path) throw;
        return data.step_named(species, *path);
    }
}

} // namespace

DataSet open_data(const std::vector<std::string>& names, bool one_file, IfMissing if_missing) {
    DataOptions options{
        [](const std::string& path) { return main_file_at(open_to_read(path, native_access())); },
        one_file ? PartRule::file : PartRule::snapshot};
    if (if_missing == IfMissing::warn) options.on_missing = warn;
    if (if_missing == IfMissing::go_on) options.on_missing = [](const std::string&) {};
    return {files_named(names), options};
}

Handle open_through_connector(const std::string& file, Options options) {
    options.log = LogLevel::off;
    const Handle access = native_access();
    select_connector(access, std::make_shared<Options>(std::move(options)));
    return open_to_read(file, access);
}

void tell_if_sample(const StoredStep& step) {
    static bool has_told = false;
    const Partition& particles = particles_of(step);
    if (particles.contents == Contents::sample && !std::exchange(has_told, true))
        warn(sample_notice(step.index().path, particles.particles(), particles.rows));
}

std::vector<Step> steps_of(Snapshot& snapshot) {
    std::vector<Step> steps;
    for (const auto& [path, kind] : snapshot.steps()) {
        try {
            if (kind <= ListedStep::Kind::indexed) steps.push_back(snapshot.step_at(path));
        } catch (const Error& error) {
            if (error.kind() != ErrorKind::uncommitted) throw;
            warn(error.what());
        }
    }
    if (steps.empty() && !is_empty_part(snapshot.root()))
        fail(ErrorKind::argument, "{} has no particles in subfiles; h5bat convert puts them there",
             snapshot.name());
    return steps;
}

std::vector<Step> steps_of(const std::string& file) {
    DataSet data = open_data({file}, true);
    const auto held = data.use();
    return steps_of(data.snapshots().front());
}

std::vector<std::string> holders_of(DataSet& data, Snapshot& snapshot) {
    try {
        const auto held = data.use();
        return snapshot.holders();
    } catch (const Error&) {
        return {snapshot.path()};
    }
}

Step step_asked_for(DataSet& data, const std::string& species, const std::string& typed) {
    const auto held = data.use();
    Step step;
    try {
        step = *step_meant(data, species, typed);
    } catch (const Error& error) {
        const bool may_be_mistyped = error.kind() == ErrorKind::not_found && !species.empty();
        const auto meant =
            may_be_mistyped ? step_spelled_like(data.species(), plain_ascii(species)) : std::nullopt;
        if (!meant || meant == species) throw;
        warn(fmt::format("taking \"{}\" to mean \"{}\"", species, *meant));
        step = *step_meant(data, *meant, typed);
    }
    Snapshot& first = data.snapshots().front();
    if (data.snapshots().size() == 1 && first.files().size() > 1)
        warn(fmt::format("taking all {} files of the snapshot; --one-file takes {} alone",
                         first.files().size(), first.name()));
    if (typed.empty() && step.path != "/" && data.moments().size() > 1)
        warn(fmt::format("using {}{}, the last of {} steps; --step chooses another",
                         data.snapshots().size() > 1 ? step.files.front() + ":" : "", step.path,
                         data.moments().size()));
    tell_if_sample(*step.parts.front());
    return step;
}

} // namespace h5bat::tools
