#include "vol_connector/main_file/kept_notice.hpp"

#include "layout/base/text.hpp"
#include "layout/base/wording.hpp"
#include "layout/system/file.hpp"
#include "layout/system/file_status.hpp"
#include "vol_connector/main_file/birthmark.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <algorithm>
#include <set>

namespace h5bat {
namespace {

/// What removing them would free: a subfile with a hard link elsewhere takes no space here.
u64 bytes_of_steps(const std::string& folder) {
    u64 bytes = 0;
    for (const std::string& name : list_folder(folder)) {
        const std::string path = fmt::format("{}/{}", folder, name);
        const FileStatus status = status_of(path).value_or(FileStatus{});
        if (status.is_folder) bytes += bytes_of_steps(path);
        if (status.is_regular && status.links == 1 && !is_trace_name(name)) bytes += status.size;
    }
    return bytes;
}

bool is_orphan(const std::string& holder, const std::string& file_id, const Neighbours& neighbours) {
    const std::string id_folder = holder + "/" + file_id;
    return is_hex_id(file_id) && !neighbours.main_files().contains(file_id) &&
           status_of(id_folder).value_or(FileStatus{}).is_folder && !has_live_writer(id_folder) &&
           birth_of(holder.substr(0, holder.rfind('.')), file_id) == 0; // its writer has not flushed it
}

} // namespace

void tell_of_kept_steps(const DataFolder& folder, std::span<const std::string> earlier_ids,
                        const Neighbours& neighbours, const std::string& unreadable, LogLevel level) {
    static auto* told_directories = new std::set<std::string>; // a file may be created at exit too
    const auto is_news = [&](const std::string& file_id) {
        return is_orphan(folder.path(), file_id, neighbours) &&
               !Traces(folder.path() + "/" + file_id).is_told();
    };
    if (level == LogLevel::off || told_directories->contains(folder.parent()) ||
        std::ranges::none_of(earlier_ids, is_news))
        return;
    u64 files = 0;
    u64 bytes = 0;
    std::set<std::string> holders;
    for (const std::string& name : neighbours.folders()) {
        const std::string holder = folder.parent() + "/" + name;
        for (const std::string& file_id : list_folder(holder)) {
            if (!is_orphan(holder, file_id, neighbours)) continue;
            const std::string id_folder = fmt::format("{}/{}", holder, file_id);
            const u64 size = bytes_of_steps(id_folder);
            if (size == 0) continue;
            Traces(id_folder).note_told();
            holders.insert(holder);
            bytes += size;
            ++files;
        }
    }
    if (files == 0) return;
    told_directories->insert(folder.parent());
    const bool is_one_folder = holders == std::set{folder.path()};
    log(level, LogLevel::warn,
        fmt::format(
            "keeping {} in {}: the steps of {}, {}. h5bat clean --force {} frees that for good",
            byte_size(bytes), is_one_folder ? folder.path() : folder.parent() + "/*.bat",
            files == 1 ? "an earlier file" : fmt::format("{} earlier files", files),
            unreadable.empty()
                ? "which may only have been moved or compressed (h5bat join gives a moved file its steps)"
                : fmt::format("since {} cannot be read and may be a copy", unreadable),
            shell_word(is_one_folder ? folder.main_file() : folder.parent() + "/")));
}

} // namespace h5bat
