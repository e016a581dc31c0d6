#include "layout/format/draft_paths.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/system/entropy.hpp"

#include <fmt/format.h>

#include <filesystem>

namespace h5bat {
namespace {

constexpr std::string_view prefix = "h5bat-";
constexpr std::string_view suffix = ".partial";

} // namespace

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

} // namespace h5bat
