#include "h5tools/common/catalog.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/files/stand_in.hpp"
#include "vol_connector/options/layouts.hpp"

#include <set>

namespace h5bat::tools {
namespace {

constexpr const char* decimal_digits = "0123456789";

/// A path with each number padded, so that text order is number order.
std::string natural_key(std::string_view path) {
    std::string key;
    while (!path.empty()) {
        const size_t length = std::min(path.find_first_not_of(decimal_digits), path.size());
        key += length == 0 ? std::string(1, path.front()) : fmt::format("{:0>24}", path.substr(0, length));
        path.remove_prefix(std::max<size_t>(length, 1));
    }
    return key;
}

void sort_naturally(std::vector<StepEntry>& steps) {
    std::multimap<std::string, StepEntry> sorted;
    for (StepEntry& step : steps) {
        std::string key = natural_key(step.path);
        sorted.emplace(std::move(key), std::move(step));
    }
    steps.clear();
    for (auto& entry : sorted) steps.push_back(std::move(entry.second));
}

std::optional<double> first_number(const std::string& path) {
    const size_t start = path.find_first_of(decimal_digits);
    if (start == std::string::npos) return std::nullopt;
    return parse_double(path.substr(start, path.find_first_not_of(decimal_digits, start) - start));
}

std::optional<FileIdentity> index_identity(const std::string& folder) {
    return identify(fmt::format("{}/{}", folder, index_name));
}

/// Nothing if the step never committed.
std::optional<StepEntry> entry_at(const std::string& folder) {
    const std::optional<FileIdentity> identity = index_identity(folder);
    const std::shared_ptr<StoredStep> step = StoredStep::open(folder);
    if (!identity || !step) return std::nullopt;
    const Partition* particles = step->index().particles();
    return StepEntry{step->index().path, folder, particles == nullptr ? 0 : particles->particles(),
                     *identity};
}

/// The folder that holds the file's steps. Until a writer flushes, the main file does not have its id, and
/// the folder that changed last is taken for it.
std::string steps_folder(const DataFolder& data) {
    if (const auto id = read_file_id(data.main_file())) return data.locate({data.name(), *id, "."});
    std::pair<i64, std::string> newest;
    for (const std::string& id : list_folder(data.path())) {
        const std::string folder = data.path() + "/" + id;
        const std::optional<FileIdentity> identity = identify(folder);
        if (is_hex_id(id) && identity) newest = std::max(newest, {identity->modified, folder});
    }
    return newest.second;
}

std::string name_some(const std::vector<StepEntry>& steps) {
    std::vector<std::string> names;
    for (size_t at = 0; at < steps.size(); ++at) {
        if (at < 4 || at + 1 == steps.size()) names.push_back(steps[at].path);
        if (at == 4 && steps.size() > 5) names.emplace_back("...");
    }
    return joined(names);
}

} // namespace

std::shared_ptr<StoredStep> StepEntry::open() const {
    std::shared_ptr<StoredStep> step = StoredStep::open(folder);
    if (!step) fail(ErrorKind::io, "{} has just been removed", path);
    return step;
}

Handle open_to_read(const std::string& file, hid_t access) {
    if (!identify(file)) fail(ErrorKind::io, "{}: there is no such file", file);
    try {
        return Handle(H5Fopen(file.c_str(), H5F_ACC_RDONLY, access));
    } catch (const Error& error) {
        const bool has_data = identify(DataFolder(file).path()).has_value();
        fail(error.kind(), "{}: HDF5 cannot open it: {}{}", file, error.what(),
             has_data ? ". If a job is writing it, h5bat serve can follow that; if the job died, h5bat "
                        "recover can rebuild it"
                      : "");
    }
}

std::vector<StepEntry> steps_of(const std::string& file) {
    const Handle main = open_to_read(file, native_access());
    const DataFolder data(file);
    std::set<StepAddress> seen;
    std::vector<StepEntry> steps;
    for (const auto& [stand_in, paths] : about(file, [&] { return find_stand_ins(main, "/"); })) {
        if (!seen.insert(stand_in.step).second) continue;
        const std::string folder = data.locate(stand_in.step);
        if (std::optional<StepEntry> entry = entry_at(folder)) {
            steps.push_back(std::move(*entry));
        } else {
            warn(fmt::format("{}: /{} has no index in {}; it was never committed, or that folder was moved",
                             file, paths.front(), folder));
        }
    }
    if (seen.empty()) {
        fail(ErrorKind::argument,
             "{0} has no particles in subfiles. To put them there: h5bat convert {0} OUT", file);
    }
    if (steps.empty()) fail(ErrorKind::damaged, "{}: none of its steps was found in {}", file, data.path());
    sort_naturally(steps);
    return steps;
}

StepEntry choose_step(const std::vector<StepEntry>& steps, const std::string& wanted) {
    if (wanted.empty()) {
        if (steps.size() > 1)
            warn(fmt::format("using {}, the last of {} steps; --step chooses another", steps.back().path,
                             steps.size()));
        return steps.back();
    }
    const std::optional<double> number = parse_double(trimmed(wanted));
    std::vector<StepEntry> numbered;
    for (const StepEntry& step : steps) {
        if (step.path == join_path("/", trimmed(wanted))) return step;
        if (number && first_number(step.path) == number) numbered.push_back(step);
    }
    if (numbered.size() == 1) return numbered.front();
    if (numbered.empty())
        fail(ErrorKind::argument, "there is no step \"{}\"; the steps are {}", wanted, name_some(steps));
    fail(ErrorKind::argument, "several steps have the number {}; give one of {}", wanted,
         name_some(numbered));
}

const Partition& particles_of(const StoredStep& step) {
    const Partition* particles = step.index().particles();
    if (particles == nullptr) fail(ErrorKind::argument, "{} has no columns", step.index().path);
    return *particles;
}

const std::vector<StepEntry>& StepWatcher::refresh() {
    std::map<std::string, StepEntry> known;
    for (const StepEntry& step : steps_) known[step.folder] = step;
    steps_.clear();
    const std::string parent = identify(file_) ? steps_folder(DataFolder(file_)) : "";
    for (const std::string& id : list_folder(parent)) {
        if (!is_hex_id(id)) continue;
        const std::string folder = fmt::format("{}/{}", parent, id);
        const auto old = known.find(folder);
        try {
            const bool is_current = old != known.end() && index_identity(folder) == old->second.identity;
            std::optional<StepEntry> entry = is_current ? old->second : entry_at(folder);
            if (entry && !entry->path.empty()) steps_.push_back(std::move(*entry));
        } catch (const Error&) { // one damaged step must not hide the others
            continue;
        }
    }
    sort_naturally(steps_);
    return steps_;
}

} // namespace h5bat::tools
