#include "layout/format/step_paths.hpp"

#include "layout/base/error.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"
#include "layout/system/file_status.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <random>
#include <set>

namespace h5bat {
namespace {

constexpr std::string_view prefix = "h5bat-";
constexpr std::string_view suffix = ".partial";

} // namespace

bool is_small_id(std::string_view id) {
    return id.ends_with(small_mark) && is_hex_id(id.substr(0, id.size() - 1));
}

bool is_step_or_batch_id(std::string_view id) {
    return is_hex_id(id) || is_small_id(id);
}

bool is_small_step(std::string_view folder) {
    return is_small_id(last_name(folder));
}

std::string index_path(const std::string& folder) {
    return is_small_step(folder) ? folder + std::string(small_index_suffix)
                                 : fmt::format("{}/{}", folder, index_name);
}

std::string folder_of_index(const std::string& folder) {
    return is_small_step(folder) ? above(folder) : folder;
}

std::string draft_index_path(const std::string& folder) {
    return index_path(folder) + ".new";
}

std::string subfile_name(const std::string& batch, size_t leaf) {
    return fmt::format("{}-{:05}.bat", batch, leaf);
}

bool is_partial_batch(std::string_view id) {
    return id.ends_with(partial_mark) && is_hex_id(id.substr(0, id.size() - 1));
}

std::string ledger_name(const std::string& id) {
    return id + ".ledger";
}

bool has_listed_suffix(std::string_view name) {
    return name.ends_with(".bat") || name.ends_with(".ledger");
}

bool is_listed_name(std::string_view name) {
    if (const std::string id(name.substr(0, name.find('.'))); name == ledger_name(id)) return is_hex_id(id);
    const size_t dash = name.find('-');
    if (dash == std::string_view::npos || !name.ends_with(".bat")) return false;
    const std::string_view leaf = name.substr(dash + 1, name.size() - dash - 5);
    if (is_partial_batch(name.substr(0, dash))) return is_hex_id(leaf);
    return is_hex_id(name.substr(0, dash)) && !leaf.empty() &&
           leaf.find_first_not_of("0123456789") == std::string_view::npos;
}

bool step_exists(const std::string& folder) {
    return (is_small_step(folder) && identify(index_path(folder))) || identify(folder);
}

void make_step_folder(const std::string& folder) {
    make_folder(folder);
    inherit_permissions(folder);
}

void sync_step_folders(std::string folder) {
    for (int level = 0; level < 4; ++level) {
        if (level != 0 || identify(folder)) sync_folder(folder.empty() ? "/" : folder);
        folder = above(folder);
    }
}

void need_step_folder(const std::string& folder) {
    if (is_small_step(folder)) make_step_folder(folder);
}

void discard_step(const std::string& folder) {
    if (is_small_step(folder)) {
        discard(index_path(folder));
        discard(draft_index_path(folder));
    }
    discard(folder);
}

std::optional<std::string> step_id_of(std::string_view name) {
    const std::string id(name.substr(0, name.find('.')));
    const bool is_index = is_small_id(id) && (name == index_path(id) || name == draft_index_path(id));
    return is_index || is_step_or_batch_id(name) ? std::optional(id) : std::nullopt;
}

std::vector<std::string> step_ids_in(const std::string& id_folder) {
    std::set<std::string> ids;
    for (const std::string& name : list_folder(id_folder)) {
        if (const std::optional<std::string> id = step_id_of(name)) ids.insert(*id);
    }
    return {ids.begin(), ids.end()};
}

std::string new_draft_path(const std::string& output) {
    const size_t name = way_to(output).size();
    return fmt::format("{}{}{}{}/{}", output.substr(0, name), prefix, hex_id(random_number()), suffix,
                       output.substr(name));
}

bool is_draft_folder_name(std::string_view name) {
    return name.starts_with(prefix) && name.ends_with(suffix) &&
           is_hex_id(name.substr(prefix.size(), name.size() - prefix.size() - suffix.size()));
}

std::string final_path_of(const std::string& path) {
    const std::filesystem::path whole(path);
    const std::filesystem::path folder = whole.parent_path();
    if (!is_draft_folder_name(folder.filename().string())) return path;
    return (folder.parent_path() / whole.filename()).string();
}

u64 random_number() {
    std::random_device source("/dev/urandom");
    return u64{source()} << 32 | source();
}

} // namespace h5bat
