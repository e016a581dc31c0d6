#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/doctor/programs.hpp"
#include "layout/base/text.hpp"
#include "layout/storage/hdf5.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/options/options.hpp"

namespace h5bat::tools {
namespace {

constexpr const char* good = "ok";
constexpr const char* note = "note";
constexpr const char* bad = "problem";

struct Finding {
    std::string verdict;
    std::string subject;
    std::string fact;
    std::string remedy;
};

/// The major and minor version, which a plugin and its host must share.
std::pair<double, double> series_of(const std::string& version) {
    const std::vector<std::string> parts = split(version + "..", '.');
    return {parse_double(parts[0]).value_or(0), parse_double(parts[1]).value_or(0)};
}

Finding try_loading(const std::string& folder) {
    const std::string plugin = folder + "/" + plugin_name;
    check(H5PLset_loading_state(H5PL_ALL_PLUGIN));
    check(H5PLprepend(folder.c_str()));
    if (Handle::attempt(H5VLregister_connector_by_name(H5BAT_VOL_NAME, H5P_DEFAULT)).valid())
        return {good, "plugin", plugin + " loads", {}};
    return {bad, "plugin", plugin + " does not load", "See which library it lacks: ldd " + plugin};
}

Finding judge_program(const std::string& program, const Hdf5Use& own) {
    const Hdf5Use used = hdf5_of(program);
    const auto problem = [&](const std::string& fact, const std::string& remedy) {
        return Finding{bad, "program", program + " " + fact, remedy};
    };
    const std::string relink = fmt::format("Build it against {}.", own.path);
    switch (used.kind) {
    case Hdf5Use::Kind::unknown:
        return problem("links no HDF5 that can be seen",
                       "If it is a script, or loads HDF5 later, name the program or library that links HDF5. "
                       "Python needs h5py.");
    case Hdf5Use::Kind::not_found:
        return problem(fmt::format("needs {}, which the loader cannot find", used.path),
                       "Load its HDF5 module, or add that library's folder to LD_LIBRARY_PATH.");
    case Hdf5Use::Kind::built_in:
        return problem(fmt::format("has a static HDF5 {}, which cannot load the plugin", used.version),
                       relink);
    case Hdf5Use::Kind::shared: break;
    }
    const std::string fact = fmt::format("uses HDF5 {}, {}", used.version, used.path);
    if (used.path == own.path) return {good, "program", program + " uses the same HDF5", {}};
    if (series_of(used.version) < std::pair{1.0, 14.0})
        return problem(fact + ", and the connector needs 1.14", relink);
    return problem(fact + ", which is not the plugin's",
                   relink + " Or build h5bat against the program's, with cmake -DHDF5_ROOT=<its prefix>.");
}

Finding judge_plugin_path(const std::string& folder) {
    for (const std::string& entry : split(environment("HDF5_PLUGIN_PATH"), ':')) {
        if (entry.empty() || !identify(entry + "/" + plugin_name)) continue;
        if (real_path(entry) == folder) return {good, "path", "HDF5_PLUGIN_PATH has the plugin", {}};
        return {note, "path", "HDF5_PLUGIN_PATH leads to another h5bat, in " + entry,
                "This one is in " + folder};
    }
    return {note, "path", "HDF5_PLUGIN_PATH lacks the plugin",
            "Use h5bat run, or: export HDF5_PLUGIN_PATH=" + folder};
}

Finding judge_selection(std::string_view variable) {
    const std::string_view name = variable.substr(0, variable.find_first_of(" \t"));
    if (name != H5BAT_VOL_NAME && name != std::to_string(H5BAT_VOL_VALUE)) {
        return {name.starts_with(H5BAT_VOL_NAME) ? bad : note, "connector",
                name.empty() ? "HDF5_VOL_CONNECTOR is not set"
                             : fmt::format("HDF5_VOL_CONNECTOR selects \"{}\"", name),
                "Use h5bat run, or: export HDF5_VOL_CONNECTOR=bat. Options go after a space."};
    }
    try {
        parse_options(variable.substr(name.size()));
        return {good, "connector", fmt::format("HDF5_VOL_CONNECTOR is \"{}\"", variable), {}};
    } catch (const Error& error) {
        return {bad, "connector", fmt::format("HDF5_VOL_CONNECTOR: {}", error.what()),
                "h5bat options lists them."};
    }
}

} // namespace

int doctor(const Request& request) {
#ifdef H5_HAVE_PARALLEL
    constexpr const char* flavour = "parallel";
#else
    constexpr const char* flavour = "serial";
#endif
    const std::string folder = plugin_folder();
    const Hdf5Use own = hdf5_of(folder + "/" + plugin_name);
    std::vector<Finding> findings{
        try_loading(folder),
        {own.kind == Hdf5Use::Kind::shared ? good : bad, "hdf5",
         fmt::format("it uses {} HDF5 {}, {}", flavour, own.version, own.path),
         own.kind == Hdf5Use::Kind::shared ? "" : "The plugin needs a shared HDF5 that the loader can find."},
        judge_plugin_path(folder),
        judge_selection(trimmed(request.options))};
    if (!request.file.empty()) findings.push_back(judge_program(request.file, own));

    bool healthy = true;
    Table table;
    std::vector<Fields> items;
    for (const auto& [verdict, subject, fact, remedy] : findings) {
        healthy &= verdict != bad;
        items.push_back({{"verdict", verdict}, {"subject", subject}, {"fact", fact}, {"remedy", remedy}});
        table.push_back({verdict, subject, fact});
        if (!remedy.empty()) table.push_back({"", "", remedy});
    }
    request.json ? emit(report_json({{"ok", healthy}}, "findings", items)) : say_table(table, "<<<");
    return healthy ? 0 : 1;
}

} // namespace h5bat::tools
