#include "vol_connector/main_file/birthmark.hpp"

#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file_status.hpp"

#include <charconv>

namespace h5bat {
namespace {

constexpr const char* birthmark_name = "user.h5bat.birth";

} // namespace

std::optional<Birthmark> birthmark_of(const std::string& main_file) {
    const std::vector<std::string> words = split(extended_attribute(main_file, birthmark_name), ',');
    if (words.size() != 3 || !(words[2].empty() || is_hex_id(words[2]))) return std::nullopt;
    const std::optional<FileStatus> status = status_of(main_file);
    if (!status || words[0] != std::to_string(status->inode)) return std::nullopt;
    Birthmark mark{words[2]};
    std::from_chars(words[1].data(), words[1].data() + words[1].size(), mark.since);
    return mark;
}

i64 birth_of(const std::string& main_file, const std::string& file_id) {
    const std::optional<Birthmark> mark = birthmark_of(main_file);
    return mark && mark->file_id == file_id ? mark->since : 0;
}

void set_birthmark(const std::string& main_file, const std::string& file_id) {
    if (const std::optional<FileStatus> status = status_of(main_file))
        set_extended_attribute(main_file, birthmark_name,
                               fmt::format("{},{},{}", status->inode, status->changed, file_id));
}

} // namespace h5bat
