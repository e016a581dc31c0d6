#include "h5tools/repair/inventory.hpp"

#include "h5tools/repair/isolation.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/files/writing_marker.hpp"

#include <cstring>
#include <filesystem>

namespace h5bat::repair {
namespace {

std::vector<std::string> ids_in(const std::string& folder) {
    std::vector<std::string> names = list_folder(folder);
    std::erase_if(names, [](const std::string& name) { return !is_hex_id(name); });
    return names;
}

StepFolder examine_step(const DataFolder& folder, StepAddress address, const std::string& path) {
    const std::string holder = std::filesystem::path(path).parent_path().parent_path().filename();
    address.folder = holder.ends_with(".bat") ? holder : folder.name();
    StepFolder step{address, path};
    step.is_own = path == folder.own_path(address) && !is_symbolic_link(path) &&
                  !is_symbolic_link(folder.path() + "/" + address.file_id);
    try {
        step.committed_at = identify(step.index_path()).value_or(FileIdentity{}).modified;
        step.stored = StoredStep::open(path);
    } catch (const Error& error) {
        step.problem = without_path(error.what(), step.index_path());
    }
    return step;
}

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
                if (!std::filesystem::is_regular_file(path)) return;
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
    for (const std::string& step : natives.empty() ? std::vector<std::string>{} : ids_in(id_folder)) {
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
    for (const std::string& id : ids_in(folder.path())) {
        const std::string path = folder.path() + "/" + id;
        if (survey.is_clean() && was_replaced(survey, path)) continue;
        Candidate& candidate = candidates.emplace_back(Candidate{.id = id});
        for (const std::string& step : ids_in(path)) {
            const auto index = identify(fmt::format("{}/{}/{}", path, step, index_name));
            if (index) candidate.modified = std::max(candidate.modified, index->modified);
        }
    }
    if (candidates.empty()) return {};
    const std::map<std::string, std::string> owners = neighbours_ids(folder);
    std::optional<MappedFile> main_file;
    if (candidates.size() > 1 && identify(folder.main_file())) main_file.emplace(folder.main_file());
    for (Candidate& candidate : candidates) {
        const ByteView bytes = main_file ? main_file->bytes() : ByteView{};
        candidate.in_main_file = !bytes.empty() && memmem(bytes.data(), bytes.size(), candidate.id.data(),
                                                          candidate.id.size()) != nullptr;
        candidate.unclaimed = !owners.contains(candidate.id);
    }
    const Candidate& best = *std::max_element(candidates.begin(), candidates.end());
    if (!best.unclaimed && survey.is_clean()) return {};
    if (!best.unclaimed) {
        notes.push_back(fmt::format("{} has the same steps; truncating or deleting {} would remove them",
                                    owners.at(best.id), folder.main_file()));
    }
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
            (id.empty() || step.folder == folder.name()))
            id = step.file_id;
    }
    return id;
}

/// The folders beside the main file that hold its steps. One that has a main file of its own belongs to a
/// copy, and counts only if there is no other.
std::vector<std::string> holders_of(const DataFolder& folder, const std::string& file_id) {
    std::vector<std::string> holders;
    std::vector<std::string> shared;
    for (const std::string& name : list_folder(folder.parent() + "/")) {
        const std::string path = folder.parent() + "/" + name;
        std::error_code ignored;
        if (!std::filesystem::is_directory(fmt::format("{}/{}", path, file_id), ignored)) continue;
        if (name == folder.name()) {
            holders.insert(holders.begin(), path);
        } else {
            const bool has_owner = name.ends_with(".bat") && identify(path.substr(0, path.size() - 4));
            (has_owner ? shared : holders).push_back(path);
        }
    }
    if (holders.empty() && !shared.empty()) holders.push_back(shared.front());
    return holders;
}

} // namespace

Inventory take_inventory(const DataFolder& folder, const Survey& survey, const std::string& wanted_id) {
    Inventory inventory{stated_file_id(folder, survey)};
    std::string& id = inventory.file_id;
    if (!wanted_id.empty() && !is_hex_id(wanted_id))
        fail(ErrorKind::argument, "\"{}\" is not a file id; those are the names in {}", wanted_id,
             folder.path());
    if (!wanted_id.empty() && !id.empty() && id != wanted_id)
        fail(ErrorKind::argument, "its file id is {}; move it away to rebuild it from {}", id, wanted_id);
    if (id.empty()) id = wanted_id.empty() ? guess_file_id(folder, survey, inventory.notes) : wanted_id;
    for (const std::string& other : ids_in(folder.path())) {
        if (other != id)
            inventory.notes.push_back(
                fmt::format("{}/{} is another file's, and was left alone", folder.path(), other));
    }
    if (id.empty()) return inventory;

    std::set<std::pair<std::string, std::string>> seen;
    for (const std::string& holder : holders_of(folder, id)) {
        inventory.folder_found = true;
        for (const std::string& step : ids_in(fmt::format("{}/{}", holder, id))) {
            if (seen.emplace(id, step).second)
                inventory.steps.push_back(
                    examine_step(folder, {"", id, step}, fmt::format("{}/{}/{}", holder, id, step)));
        }
    }
    for (const Link& link : survey.links) {
        const StepAddress& step = link.stand_in.step;
        if (link.kind == Link::Kind::stand_in && seen.emplace(step.file_id, step.step_id).second)
            inventory.steps.push_back(examine_step(folder, step, folder.locate(step)));
    }
    // Clocks are coarse, so steps that tie go by their names, in which a longer number is a later one.
    const auto age = [](const StepFolder& step) {
        const std::string_view name = step.stored ? std::string_view(step.stored->index().path) : "";
        return std::tuple(step.committed_at, name.size(), name, std::string_view(step.path));
    };
    std::sort(inventory.steps.begin(), inventory.steps.end(),
              [&](const StepFolder& a, const StepFolder& b) { return age(a) < age(b); });
    const std::string id_folder = folder.path() + "/" + id;
    const std::string marker = fmt::format("{}/{}", id_folder, writing_marker);
    if (!is_symbolic_link(id_folder) && identify(marker)) inventory.marker = marker;
    return inventory;
}

void for_each_subfile(const StepIndex& index,
                      FunctionRef<void(const Partition&, const std::string&, size_t)> visit) {
    for (const Partition& partition : index.partitions) {
        if (partition.contents == Contents::none) continue;
        for (const auto& batch : partition.batches) {
            for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) visit(partition, batch.first, leaf);
        }
    }
}

std::string without_path(std::string_view text, const std::string& path) {
    std::string shorter(text);
    const size_t at = shorter.find(path + ": ");
    if (at != std::string::npos) shorter.replace(at, path.size() + 2, at == 0 ? "" : "it: ");
    return shorter;
}

} // namespace h5bat::repair
