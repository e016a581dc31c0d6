#include "h5tools/common/data_set.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/api/find_step.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/paths.hpp"
#include "vol_connector/objects/virtual_mappings.hpp"
#include "vol_connector/options/step_names.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"
#include "vol_connector/steps/losses.hpp"
#include "vol_connector/steps/native_steps.hpp"
#include "vol_connector/steps/note.hpp"

#include <cmath>

namespace h5bat::tools {
namespace {

/// The first file of a snapshot that is named without a number, if there is no file of that very name.
std::string first_file(const std::string& file) {
    const size_t dot = file.find('.', file.find_last_of("./"));
    const PartName split{file.substr(0, dot), 0, dot == std::string::npos ? "" : file.substr(dot)};
    for (const std::string& name : {file, split.with(0), file + ".0.hdf5"}) {
        if (identify(name)) return name;
    }
    return file;
}

/// The steps that the virtual datasets of a file join end to end.
class VirtualSteps {
public:
    explicit VirtualSteps(const std::string& file)
        : file_(file), main_(open_to_read(file, native_access())) {}

    std::vector<JoinedStep> find() {
        std::vector<JoinedStep> steps;
        for (const std::string& name : check(H5Aexists(main_, note_name)) != 0
                                           ? std::vector<std::string>{}
                                           : hard_links_below(main_, true)) {
            const auto has_it = [&](const JoinedStep& step) {
                return relative_path(step.path, "/" + name).has_value();
            };
            if (object_info(main_, name).type != H5O_TYPE_DATASET || std::ranges::any_of(steps, has_it))
                continue;
            if (std::optional<JoinedStep> step = step_shown_by("/" + name)) steps.push_back(std::move(*step));
        }
        return steps;
    }

private:
    std::optional<JoinedStep> step_shown_by(const std::string& path) {
        const Handle dataset(H5Dopen2(main_, path.c_str(), H5P_DEFAULT));
        const Handle creation(H5Dget_create_plist(dataset));
        if (check(H5Pget_layout(creation)) != H5D_VIRTUAL) return std::nullopt;
        JoinedStep step;
        std::string lacking;
        for (const Block& block :
             blocks_of(creation, Handle(H5Dget_space(dataset))).value_or(std::vector<Block>{})) {
            const std::string source = find_source_file(block.file, DataFolder(file_).parent() + "/",
                                                        Handle(H5Dget_access_plist(dataset)));
            const size_t before = step.parts.size();
            for (const StepEntry& entry : steps_in(source)) {
                const std::string name = "/" + relative_path(entry.path, block.dataset).value_or("");
                if (name == "/" || !path.ends_with(name) || step.parts.size() != before ||
                    particles_of(*entry.open()).rows != block.rows.count)
                    continue;
                step.path = join_path("/", path.substr(0, path.size() - name.size()));
                step.parts.push_back(entry);
            }
            if (step.parts.size() == before) lacking = block.file;
        }
        if (step.parts.empty()) return std::nullopt;
        if (!lacking.empty())
            fail(ErrorKind::io,
                 "{}: {} needs {}, which is missing or does not have those particles in subfiles", file_,
                 path, lacking);
        return step;
    }

    const std::vector<StepEntry>& steps_in(const std::string& source) {
        const auto [known, is_new] = steps_.try_emplace(source);
        if (is_new && !source.empty() && read_file_id(source)) known->second = steps_of(source);
        return known->second;
    }

    std::string file_;
    Handle main_;
    std::map<std::string, std::vector<StepEntry>> steps_;
};

} // namespace

u64 JoinedStep::particles() const {
    u64 count = 0;
    for (const StepEntry& part : parts) count += part.particles;
    return count;
}

void JoinedStep::expect_indexed() const {
    if (!native_in.empty())
        about(native_in, [&] { fail_for_native_step(open_to_read(native_in, native_access()), path); });
}

std::vector<std::shared_ptr<StoredStep>> JoinedStep::open() const {
    std::vector<std::shared_ptr<StoredStep>> steps;
    for (const StepEntry& part : parts) {
        if (steps.empty() || part.particles != 0) steps.push_back(part.open());
    }
    if (!steps.empty()) tell_if_sample(*steps.front());
    return steps;
}

void tell_if_sample(const StoredStep& step) {
    static bool has_told = false;
    const Partition* particles = step.index().particles();
    if (particles != nullptr && particles->contents == Contents::sample && !std::exchange(has_told, true))
        warn(sample_notice(step.index().path, particles->particles(), particles->rows));
}

std::vector<std::string> numbered_files(const std::string& file, bool quiet) {
    const std::string first = first_file(file);
    const Handle main = open_to_read(first, native_access());
    const u64 count = files_in_snapshot(main);
    if (count == 1 && first != file) fail(ErrorKind::io, "{}: there is no such file", file);
    std::vector<std::string> files = snapshot_files(main, first);
    const auto missing = std::ranges::find_if(files, [](const std::string& one) { return !identify(one); });
    if (!files.empty() && missing == files.end()) return files;
    if (!quiet) {
        warn(fmt::format("{} is one of the {} files of a snapshot, and is taken alone, since {}", first,
                         count,
                         files.empty() ? "it is not named like snap.0.hdf5" : *missing + " is missing"));
    }
    return {first};
}

std::vector<std::string> virtual_sources_of(const std::string& file) {
    std::vector<std::string> files;
    for (const JoinedStep& step : VirtualSteps(file).find()) {
        for (const StepEntry& part : step.parts) files.push_back(part.file);
    }
    std::ranges::sort(files, {}, natural_key);
    files.erase(std::unique(files.begin(), files.end()), files.end());
    return files;
}

std::vector<std::string> files_behind(const std::string& file) {
    try {
        const std::vector<std::string> files =
            identify(file) ? virtual_sources_of(file) : std::vector<std::string>{};
        return files.empty() ? numbered_files(file, true) : files;
    } catch (const Error&) { // a job may be writing it
        return {file};
    }
}

std::vector<JoinedStep> joined_steps_of(const std::string& file, bool file_alone) {
    const std::vector<std::string> files = file_alone ? std::vector{file} : numbered_files(file);
    std::map<std::string, JoinedStep> by_key;
    for (JoinedStep& step :
         files.size() == 1 && !file_alone ? VirtualSteps(files.front()).find() : std::vector<JoinedStep>{})
        by_key[natural_key(step.path) + '\0' + step.path] = step;
    for (const std::string& one : by_key.empty() ? files : std::vector<std::string>{}) {
        if (files.size() > 1 && is_empty_part(open_to_read(one, native_access()))) continue;
        for (StepEntry& entry : steps_of(one)) {
            // Two steps of one file are never parts of one, even if a crash has left them with one path.
            JoinedStep& step =
                by_key[natural_key(entry.path) + '\0' + entry.path + (files.size() == 1 ? entry.id() : "")];
            step.path = entry.path;
            step.parts.push_back(std::move(entry));
        }
    }
    if (by_key.empty()) fail(ErrorKind::argument, "{} has no particles", file);
    if (files.size() > 1 && identify(file))
        warn(fmt::format("taking all {} files of the snapshot; --one-file takes {} alone", files.size(),
                         file));
    std::vector<JoinedStep> steps;
    for (auto& entry : by_key) {
        std::ranges::stable_partition(entry.second.parts,
                                      [](const StepEntry& part) { return part.particles != 0; });
        steps.push_back(std::move(entry.second));
    }
    return steps;
}

std::vector<JoinedStep> whole_steps_of(const std::string& file, bool file_alone, const std::string& like) {
    if (const std::string first = first_file(file); !file_alone && identify(first)) {
        const Handle main = open_to_read(first, native_access());
        try {
            files_of_snapshot(main);
        } catch (const Error& error) {
            fail(error.kind(), "{}; --one-file takes it alone", error.what());
        }
    }
    std::vector<JoinedStep> steps = joined_steps_of(file, file_alone);
    std::map<std::string, std::vector<std::string>> indexed; // by file
    for (const JoinedStep& step : steps) {
        for (const StepEntry& part : step.parts) indexed[part.file].push_back(part.path);
    }
    for (const auto& [part, own] : indexed) {
        for (const std::string& name : native_steps_below(open_to_read(part, native_access()), own, like))
            step_at(steps, join_path("/", name)).native_in = part;
    }
    return steps;
}

JoinedStep& step_at(std::vector<JoinedStep>& steps, const std::string& path) {
    const auto place = std::ranges::lower_bound(
        steps, natural_key(path), {}, [](const JoinedStep& step) { return natural_key(step.path); });
    return place != steps.end() && place->path == path ? *place : *steps.insert(place, {path, {}, {}});
}

JoinedStep step_asked_for(const std::string& file, bool file_alone, const std::string& wanted) {
    const std::vector<JoinedStep> steps = whole_steps_of(file, file_alone);
    if (wanted.empty()) {
        std::vector<std::string> paths(steps.size());
        std::ranges::transform(steps, paths.begin(), &JoinedStep::path);
        expect_one_species(paths, "choose with --step");
    }
    JoinedStep chosen = wanted.empty() ? steps.back() : choose_step(steps, wanted);
    chosen.expect_indexed();
    if (wanted.empty() && steps.size() > 1)
        warn(
            fmt::format("using {}, the last of {} steps; --step chooses another", chosen.path, steps.size()));
    return chosen;
}

JoinedStep choose_step(const std::vector<JoinedStep>& steps, const std::string& wanted) {
    std::vector<std::string> paths;
    for (const JoinedStep& step : steps) {
        if (step.path == join_path("/", trimmed(wanted))) return step;
        paths.push_back(step.path);
    }
    const std::string typed(unquoted_name(trimmed(plain_ascii(wanted))));
    const long double number = parse_long_double(typed.substr(typed.starts_with('#') ? 1 : 0)).value_or(-1);
    const bool is_whole = number >= 0 && number <= INT64_MAX && number == std::floor(number);
    const std::optional<std::string> path =
        is_whole ? step_with_number(paths, static_cast<i64>(number)) : step_spelled_like(paths, typed);
    if (!path)
        fail(ErrorKind::argument, "there is no step \"{}\"; the steps are {}", wanted, name_some(paths));
    return *std::ranges::find(steps, *path, &JoinedStep::path);
}

} // namespace h5bat::tools
