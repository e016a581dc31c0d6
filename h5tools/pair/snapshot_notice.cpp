#include "h5tools/pair/snapshot_notice.hpp"

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/repair/isolation.hpp"
#include "h5tools/repair/survey.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/gadget.hpp"

#include <filesystem>

namespace h5bat::tools {
namespace {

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

void warn_of_partial_snapshots(const std::vector<std::string>& files) {
    const auto remarks = repair::isolated([&](repair::Watch& watch) {
        std::set<std::string> named;
        for (const std::string& file : files)
            watch.attempt("path " + file, [&] { named.insert(real_path(file)); });
        std::set<std::string> mentioned;
        std::vector<std::string> found;
        for (const std::string& file : files) {
            std::error_code ignored;
            if (mentioned.contains(file) || !std::filesystem::is_regular_file(file, ignored)) continue;
            watch.attempt(file, [&] { found.push_back(remark_on(file, named, mentioned)); });
        }
        std::erase(found, "");
        return found;
    });
    for (const std::string& remark : remarks) warn(remark);
}

} // namespace h5bat::tools
