#include "vol_connector/catalog/file_names.hpp"

#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <fstream>
#include <glob.h>
#include <regex>
#include <set>

namespace h5bat {
namespace {

using Files = std::vector<std::string>;

std::string replaced(const std::string& text, const char* pattern, const char* with) {
    return std::regex_replace(text, std::regex(pattern), with);
}

std::string escaped(const std::string& name) {
    return replaced(name, R"([*?[\\])", R"(\$&)");
}

/// Without the data folders among them. The last name must also match `form`.
Files matching(const std::string& pattern, const std::string& form = ".*") {
    glob_t found{};
    const std::unique_ptr<glob_t, void (*)(glob_t*)> owned(&found, globfree);
    glob(pattern.c_str(), GLOB_NOSORT, nullptr, &found);
    Files files(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    std::erase_if(files, [whole = std::regex(form, std::regex::icase)](const std::string& file) {
        return file.ends_with(".bat") || !std::regex_match(last_name(file), whole);
    });
    sort_naturally(files);
    return files;
}

/// The folder of a pattern is taken as it is if there is one of that very name.
std::string way_of(const std::string& pattern) {
    return is_folder(folder_of(pattern)) ? escaped(way_to(pattern)) : way_to(pattern);
}

/// A folder has other files too, such as catalogues and old copies.
Files files_in(const std::string& folder) {
    const std::string way = escaped(folder.ends_with('/') ? folder : folder + "/");
    const auto is_indexed = [](const std::string& file) { return is_folder(file + ".bat"); };
    constexpr const char* hdf5 = R"(.*\.(h5|hdf5?|he5|h5part))";
    Files files = matching(way + "*", hdf5);
    const char* below = std::ranges::any_of(files, is_indexed) ? "*_[0-9][0-9]*/*" : "*/*";
    std::ranges::copy(matching(way + below, hdf5), std::back_inserter(files));
    std::map<std::string, Files> families;
    for (const std::string& file : files) {
        if (!above(file).ends_with(".bat"))
            families[replaced(last_name(file), R"((\.?\d+)+(?=.*\.))", "*")].push_back(file);
    }
    // Initial conditions that have subfiles must not stand for a run that has none.
    const bool has_run = std::ranges::any_of(families, [&](const auto& one) {
        return one.first.find('*') != std::string::npos && std::ranges::any_of(one.second, is_indexed);
    });
    if (std::ranges::any_of(files, is_indexed)) {
        std::erase_if(families, [&](const auto& one) {
            return (has_run || one.second.size() == 1) && std::ranges::none_of(one.second, is_indexed);
        });
    }
    if (families.size() > 1) {
        fail(ErrorKind::argument, "{} holds several data sets, so name one with a glob: {}", folder,
             name_some(mapped(families, [](const auto& one) { return one.first; })));
    }
    return families.empty() ? Files{} : families.begin()->second;
}

Files files_of(const std::string& name) {
    if (is_folder(name)) return name.ends_with(".bat") ? Files{} : files_in(name);
    if (identify(name) && !name.ends_with(".pmd")) return {name};
    std::string pattern = name;
    if (identify(name)) {
        std::ifstream file(name);
        std::getline(file, pattern);
        pattern = trimmed(replaced(pattern.substr(0, 1024), "^\xef\xbb\xbf", ""));
        if (!pattern.starts_with('/')) pattern.insert(0, way_to(name));
    }
    if (pattern.size() > 4 * kib) return {};
    const std::string form = replaced(last_name(pattern), R"([^\w%])", R"(\$&)");
    if (const std::string timed = replaced(form, R"(%\d*T)", R"(\d+)"); timed != form)
        return matching(way_of(pattern) + "*", replaced(timed, "%E", "h(df)?5"));
    if (pattern != name && identify(pattern)) return {pattern};
    if (escaped(pattern) ==
        pattern) { // the number of a part goes before the extension, which may be left out
        const std::string parted =
            std::string(form).insert(std::min(form.size(), form.rfind("\\.")), R"(\.\d+)");
        return matching(way_to(pattern) + "*", parted + "|" + form + R"((\.\d+)?\.(h5|hdf5))");
    }
    Files files;
    for (const std::string& found : matching(way_of(pattern) + last_name(pattern), R"((?!.*\.pmd$).*)"))
        std::ranges::copy(is_folder(found) ? files_in(found) : Files{found}, std::back_inserter(files));
    return files;
}

/// The runs of digits in a name, but for those of its extension.
Files fields_of(const std::string& name) {
    Files fields = split(replaced(replaced(name, R"(\.\d*[A-Za-z]\w*$)", ""), R"(\D+)", ","), ',');
    std::erase(fields, "");
    return fields;
}

} // namespace

Files files_named(std::span<const std::string> names) {
    Files files;
    for (const std::string& name : names) {
        const Files found = files_of(name);
        if (found.empty() && !(name.ends_with(".bat") && names.size() > 1))
            fail(ErrorKind::io, "{}: {}", name,
                 is_folder(name) ? "this folder has no HDF5 files" : "there is no such file");
        files.insert(files.end(), found.begin(), found.end());
    }
    // A file counts once, and under its own name rather than a link's.
    std::set<std::string> taken;
    std::set<std::string> own;
    for (const std::string& file : files) own.insert(is_symbolic_link(file) ? "" : real_path(file));
    std::erase_if(files, [&](const std::string& file) {
        return (is_symbolic_link(file) && own.contains(real_path(file))) ||
               !taken.insert(real_path(file)).second;
    });
    if (files.empty()) fail(ErrorKind::argument, "name at least one main file");
    return files;
}

std::optional<std::vector<i64>> numbers_in_names(std::span<const std::string> files) {
    // The digits of a fraction, as in z0.5, say nothing of order.
    const auto in_name = [](const std::string& file) {
        return fields_of(replaced(last_name(file), R"((\D0)\.\d+)", "$1"));
    };
    std::vector<Files> fields = mapped(files, in_name);
    const auto is_same = [&](const Files& one) { return one == fields.front(); };
    if (files.size() > 1 && std::ranges::all_of(fields, is_same) && joined(fields.front(), "").size() < 2)
        fields = mapped(files, fields_of);
    std::optional<std::vector<i64>> best;
    std::pair<bool, size_t> best_rank;
    for (size_t at = 0; std::ranges::all_of(fields, [&](const Files& one) { return at < one.size(); });
         ++at) {
        auto numbers = mapped(fields, [&](const Files& one) { return *step_number(one[at]); });
        const std::set<i64> distinct(numbers.begin(), numbers.end());
        if (distinct.contains(-1)) continue;
        if (files.size() > 1 && distinct.size() == files.size()) return numbers;
        const std::pair rank{distinct.size() > 1, fields.front()[at].size()};
        if (rank > best_rank) std::tie(best, best_rank) = std::pair{numbers, rank};
    }
    return best;
}

} // namespace h5bat
