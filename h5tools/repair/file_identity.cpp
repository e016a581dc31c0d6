#include "h5tools/repair/file_identity.hpp"

#include "h5tools/repair/isolation.hpp"
#include "layout/base/text.hpp"
#include "layout/read/stored_step.hpp"

namespace h5bat::repair {
namespace {

/// The file ids in the notes of the other files beside the main file, but for recover's own.
std::map<std::string, std::string> neighbours_ids(const DataFolder& folder) {
    return isolated([&](Watch& watch) {
        std::map<std::string, std::string> owners;
        for (const std::string& name : list_folder(folder.parent() + "/")) {
            const std::string path = folder.parent() + "/" + name;
            if (path == folder.main_file() || path.starts_with(folder.main_file() + ".damaged") ||
                path.starts_with(folder.main_file() + ".recovering"))
                continue;
            watch.attempt(path, [&] {
                if (!is_regular_file(path)) return;
                if (const auto id = read_file_id(path)) owners[*id] = name;
            });
        }
        return owners;
    });
}

/// A file id that may be the main file's. The likelier compares greater.
struct Candidate {
    bool in_main_file = false; ///< Its digits are somewhere in the file's bytes.
    bool unclaimed = true;
    i64 modified = 0;
    std::string id;

    auto operator<=>(const Candidate&) const = default;
};

/// Whether a healthy main file has ordinary datasets where the folder's columns would go. Then it was
/// written afresh without the plugin, and the folder is left from the file before it.
bool was_replaced(const Survey& survey, const std::string& id_folder) {
    std::set<std::string> natives;
    for (const Link& link : survey.links) {
        if (link.kind == Link::Kind::native) natives.insert(link.path);
    }
    for (const std::string& step : natives.empty() ? std::vector<std::string>{} : step_ids_in(id_folder)) {
        try {
            const auto stored = StoredStep::open(fmt::format("{}/{}", id_folder, step));
            const Partition* partition = stored ? stored->index().particles() : nullptr;
            if (partition != nullptr &&
                natives.contains(stored->index().path + "/" + partition->columns.front().spec.name))
                return true;
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): a damaged index is no evidence either way
        }
    }
    return false;
}

std::string guess_file_id(const DataFolder& folder, const Survey& survey, std::vector<std::string>& notes) {
    std::vector<Candidate> candidates;
    for (const std::string& id : folder.file_ids()) {
        const std::string path = folder.path() + "/" + id;
        if (survey.is_clean() && was_replaced(survey, path)) continue;
        Candidate& candidate = candidates.emplace_back(Candidate{.id = id});
        for (const std::string& step : step_ids_in(path)) {
            const auto index = identify(index_path(fmt::format("{}/{}", path, step)));
            if (index) candidate.modified = std::max(candidate.modified, index->modified);
        }
    }
    if (candidates.empty()) return {};
    const std::map<std::string, std::string> owners = neighbours_ids(folder);
    RawBytes bytes(folder.main_file());
    for (Candidate& candidate : candidates) {
        candidate.in_main_file = candidates.size() > 1 && bytes.mention(candidate.id);
        candidate.unclaimed = !owners.contains(candidate.id);
    }
    const Candidate& best = *std::max_element(candidates.begin(), candidates.end());
    if (!best.unclaimed && survey.is_clean()) return {};
    if (!best.unclaimed) notes.push_back(fmt::format("{} has the same steps", owners.at(best.id)));
    if (candidates.size() > 1 && !best.in_main_file)
        notes.push_back(
            fmt::format("the main file does not say which file id is its own; {} is the newest", best.id));
    return best.id;
}

std::string stated_file_id(const DataFolder& folder, const Survey& survey) {
    std::string id = survey.file_id;
    for (const Link& link : survey.links) {
        const StepAddress& step = link.stand_in.step;
        if (link.kind == Link::Kind::stand_in && survey.file_id.empty() &&
            (id.empty() || identify(folder.path() + "/" + step.file_id)))
            id = step.file_id;
    }
    return id;
}

} // namespace

std::string choose_file_id(const DataFolder& folder, const Survey& survey, const std::string& wanted_id,
                           std::vector<std::string>& notes) {
    std::string id = stated_file_id(folder, survey);
    if (!wanted_id.empty() && !is_hex_id(wanted_id))
        fail(ErrorKind::argument, "\"{}\" is not a file id; those are the names in {}", wanted_id,
             folder.path());
    if (!wanted_id.empty() && !id.empty() && id != wanted_id)
        fail(ErrorKind::argument, "its file id is {}; move it away to rebuild it from {}", id, wanted_id);
    if (id.empty()) id = wanted_id.empty() ? guess_file_id(folder, survey, notes) : wanted_id;
    for (const std::string& other : folder.file_ids()) {
        if (other != id)
            notes.push_back(fmt::format("{}/{} is another file's, and was left alone", folder.path(), other));
    }
    return id;
}

} // namespace h5bat::repair
