#include "h5tools/pair/owner.hpp"

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/claims.hpp"
#include "h5tools/repair/isolation.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/catalog/file_names.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/gadget.hpp"

#include <filesystem>

namespace h5bat::tools {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view folder_ending = ".bat";

/// It goes by the names alone, since a folder that is a symbolic link belongs to the file beside the link.
std::optional<DataPath> parsed(const std::string& given, fs::path folder) {
    if (!folder.has_filename()) folder = folder.parent_path();
    std::vector<std::string> below;
    for (; below.size() < 4 && folder.has_filename(); folder = folder.parent_path()) {
        if (folder.string().ends_with(folder_ending) && is_folder(folder)) {
            if (below.empty() ? ids_in(folder).empty() : !is_hex_id(below.front())) break;
            below.resize(2);
            const std::string step = step_id_of(below[1]).value_or(below[1]);
            const bool is_step = is_step_or_batch_id(step.substr(0, step.find('.')));
            return DataPath{given, folder, below[0], is_step ? step : ""};
        }
        below.insert(below.begin(), folder.filename());
    }
    return std::nullopt;
}

/// A name that stands for no file is left for its subcommand to explain. So is one whose folder is still
/// there.
std::vector<std::string> files_or_name(const std::string& name) {
    try {
        return identify(name + std::string(folder_ending)) ? std::vector{name} : files_named({&name, 1});
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::io) throw;
        return {name};
    }
}

/// Nothing if the file stands alone, or if all the files that go with it are `named` or have been
/// `mentioned`.
std::string remark_on(const std::string& file, const std::set<std::string>& named,
                      std::set<std::string>& mentioned) {
    DataSet data = open_data({file}, false);
    const auto held = data.use();
    const u64 count = files_in_snapshot(data.root_of(file));
    const std::string part = fmt::format("{} is only one part of a snapshot in {} files", file, count);
    std::vector<std::string> others =
        count == 1 ? data.snapshots().front().holders() : snapshot_files(data.root_of(file), file);
    if (others.empty()) return count == 1 ? "" : part;
    for (const std::string& other : others) {
        if (count != 1) mentioned.insert(other);
    }
    std::erase_if(others, [&](const std::string& other) { return named.contains(real_path(other)); });
    if (others.empty()) return {};
    for (std::string& other : others) other += identify(other) ? "" : " (missing)";
    return fmt::format(
        "{}; not included: {}",
        count == 1 ? file + " is only one part of a snapshot, whose particles are in other files" : part,
        name_some(others));
}

} // namespace

std::optional<DataPath> as_data_path(const std::string& path) {
    std::error_code error;
    if (!fs::exists(path, error)) return std::nullopt;
    if (std::optional<DataPath> found = parsed(path, fs::path(path).lexically_normal())) return found;
    return parsed(path, fs::canonical(path, error));
}

std::string DataPath::main_file() const {
    const std::vector<std::string> ids = file_id.empty() ? ids_in(folder) : std::vector{file_id};
    const auto has_steps_here = [&](const Claimant& claimant) {
        return std::ranges::count(ids, claimant.file_id) != 0;
    };
    std::string namesake = folder.substr(0, folder.size() - folder_ending.size());
    const std::vector<Claimant> named =
        identify(namesake) ? examine_claimants({namesake}) : std::vector<Claimant>{};
    if (!named.empty() && has_steps_here(named.front())) return namesake;

    const fs::path directory = fs::path(folder).parent_path();
    std::vector<std::string> owners;
    for (const Claimant& other :
         examine_claimants(possible_main_files(directory.empty() ? "." : directory, {}))) {
        if (has_steps_here(other)) owners.push_back(directory / last_name(other.path));
    }
    if (owners.size() > 1)
        fail(ErrorKind::argument, "{} is part of several files; name one of {}", given, name_some(owners));
    if (!owners.empty()) return owners.front();
    if (!named.empty() && named.front().state == Claimant::State::readable)
        fail(ErrorKind::io, "{} is part of no main file beside it, as {} is now another file", given,
             namesake);
    return namesake;
}

std::string DataPath::step_in(const std::string& file) const {
    for (const Step& one : steps_of(file)) {
        if (one.parts.front()->folder().ends_with("/" + file_id + "/" + step)) return one.path;
    }
    fail(ErrorKind::argument, "{} is not part of any step that {} has now", given, file);
}

std::vector<std::string> main_files_among(const std::vector<std::string>& paths, bool enters_folders) {
    std::set<std::string> files;
    std::set<std::string> folders;
    for (const std::string& path : paths) files.insert(real_path(path));
    std::vector<std::string> found;
    for (const std::string& path : paths) {
        const std::optional<DataPath> inside = as_data_path(path);
        if (!inside)
            std::ranges::copy(!enters_folders && is_folder(path) ? std::vector{path} : files_or_name(path),
                              std::back_inserter(found));
        if (!inside || !folders.insert(inside->folder + "/" + inside->file_id).second) continue;
        const std::string file = inside->main_file();
        if (!files.insert(real_path(file)).second) continue;
        warn(fmt::format("taking {} to mean {}", path, file));
        found.push_back(file);
    }
    return found;
}

void warn_of_partial_snapshots(const std::vector<std::string>& files) {
    const auto remarks = repair::isolated([&](repair::Watch& watch) {
        std::set<std::string> named;
        for (const std::string& file : files)
            watch.attempt("path " + file, [&] { named.insert(real_path(file)); });
        std::set<std::string> mentioned;
        std::vector<std::string> found;
        for (const std::string& file : files) {
            if (mentioned.contains(file) || !is_regular_file(file)) continue;
            watch.attempt(file, [&] { found.push_back(remark_on(file, named, mentioned)); });
        }
        std::erase(found, "");
        return found;
    });
    for (const std::string& remark : remarks) warn(remark);
}

} // namespace h5bat::tools
