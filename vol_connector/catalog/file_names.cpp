#include "vol_connector/catalog/file_names.hpp"

#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <filesystem>
#include <fstream>
#include <glob.h>
#include <regex>
#include <set>

namespace h5bat {
namespace {

namespace fs = std::filesystem;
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

/// A folder has other files too, such as catalogues. Of several families of names, one alone may have
/// subfiles.
Files files_in(const std::string& folder) {
    const std::string way = escaped(folder.ends_with('/') ? folder : folder + "/");
    std::map<std::string, Files> families;
    for (const char* glob : {"*", "*/*"}) {
        for (const std::string& file : matching(way + glob, R"(.*\.(h5|hdf5?|he5|h5part))")) {
            if (!above(file).ends_with(".bat"))
                families[replaced(last_name(file), R"((\.?\d+)+(?=.*\.))", "*")].push_back(file);
        }
        std::map<std::string, Files> indexed = families;
        std::erase_if(indexed, [](const auto& family) {
            return std::ranges::none_of(family.second,
                                        [](const std::string& file) { return is_folder(file + ".bat"); });
        });
        if (indexed.empty()) continue;
        families = indexed;
        break;
    }
    Files names;
    for (const auto& family : families) names.push_back(family.first);
    if (names.size() > 1)
        fail(ErrorKind::argument, "{} holds several data sets, so name one with a glob: {}", folder,
             name_some(names));
    return names.empty() ? names : families.begin()->second;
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
        return matching(escaped(way_to(pattern)) + "*", replaced(timed, "%E", "h(df)?5"));
    if (pattern != name && identify(pattern)) return {pattern};
    if (escaped(pattern) ==
        pattern) { // the number of a part goes before the extension, which may be left out
        const std::string parted =
            std::string(form).insert(std::min(form.size(), form.rfind("\\.")), R"(\.\d+)");
        return matching(way_to(pattern) + "*", parted + "|" + form + R"((\.\d+)?\.(h5|hdf5))");
    }
    Files files;
    for (const std::string& found : matching(pattern))
        std::ranges::copy(is_folder(found) ? files_in(found) : Files{found}, std::back_inserter(files));
    return files;
}

} // namespace

Files files_named(std::span<const std::string> names) {
    Files files;
    std::set<std::string> taken;
    for (const std::string& name : names) {
        const Files found = files_of(name);
        if (found.empty() && !(name.ends_with(".bat") && names.size() > 1)) {
            fail(ErrorKind::io, "{}: {}", name,
                 is_folder(name) ? "this folder has no HDF5 files" : "there is no such file");
        }
        for (const std::string& file : found) {
            if ((names.size() == 1 && found.size() == 1) || taken.insert(real_path(file)).second)
                files.push_back(file);
        }
    }
    if (files.empty()) fail(ErrorKind::argument, "name at least one main file");
    return files;
}

std::optional<std::vector<i64>> numbers_in_names(std::span<const std::string> files) {
    Files rest(files.begin(), files.end());
    for (std::string& name : rest) { // the 5 of .h5 does not count
        const std::string extension = fs::path(name).extension();
        if (extension.find_first_not_of(".0123456789") != std::string::npos)
            name.erase(name.size() - extension.size());
    }
    while (true) {
        std::vector<i64> numbers;
        for (std::string& name : rest) {
            const size_t last = name.find_last_of("0123456789");
            if (last == std::string::npos) return std::nullopt;
            const size_t first = name.find_last_not_of("0123456789", last) + 1;
            numbers.push_back(*step_number(name.substr(first)));
            name.erase(first);
        }
        const std::set<i64> distinct(numbers.begin(), numbers.end());
        if (distinct.size() == numbers.size() && !distinct.contains(-1)) return numbers;
    }
}

} // namespace h5bat
