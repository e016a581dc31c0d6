#include "aggregation/comm/host_mpi.hpp"
#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/doctor/programs.hpp"
#include "layout/base/text.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/hdf5/hdf5_host.hpp"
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

bool is_known_release(const std::string& version) {
    const std::vector<std::string> parts = split(version + "..", '.');
    const auto number = [&](size_t part) {
        return static_cast<unsigned>(parse_double(parts[part]).value_or(0));
    };
    return Hdf5Version{number(0), number(1)}.is_known();
}

/// Whether programs on that HDF5 can write in parallel.
Finding judge_mpi(const std::optional<MpiFamily>& family, const std::string& folder, const char* if_missing) {
    if (!family) return {good, "mpi", "that HDF5 is serial, and needs no part for MPI", {}};
    if (identify(family->part_in(folder)))
        return {
            good, "mpi", fmt::format("that HDF5 uses {}, and the part for it is there", family->title), {}};
    return {if_missing, "mpi", "it can read, and write serially, but not write in parallel",
            "The cause: " + family->lack_in(folder) + "."};
}

Finding try_loading(const std::string& folder) {
    const std::string plugin = folder + "/" + plugin_name;
    check(H5PLset_loading_state(H5PL_ALL_PLUGIN));
    check(H5PLprepend(folder.c_str()));
    if (Handle::attempt(H5VLregister_connector_by_name(H5BAT_VOL_NAME, H5P_DEFAULT)).valid())
        return {good, "plugin", plugin + " loads", {}};
    return {bad, "plugin", plugin + " does not load", "See which library it lacks: ldd " + plugin};
}

std::vector<Finding> judge_program(const std::string& program, const std::string& folder) {
    const Hdf5Use used = hdf5_of(program);
    const auto problem = [&](const std::string& fact, const std::string& remedy) {
        return std::vector<Finding>{{bad, "program", program + " " + fact, remedy}};
    };
    const std::string relink =
        is_python(program) ? "Install an h5py that has HDF5 1.14 or 2, such as h5py 3.10 or later from pip."
                           : "Build it against a shared HDF5 1.14 or 2.";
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
    if (!is_known_release(used.version)) return problem(fact + ", and the connector needs 1.14 or 2", relink);
    const std::set<std::string> symbols = symbols_of(used.path);
    const auto has = [&](const char* symbol) { return symbols.contains(symbol); };
    if (const char* name = missing_symbol(has))
        return problem(fmt::format("{}, which lacks {}", fact, name), relink);
    const std::string failure = is_python(program) ? try_python(program, folder) : "";
    if (!failure.empty()) {
        return problem(
            fmt::format("{}, but a trial failed: {}", fact, failure),
            "Install h5bat's Python package into that Python, which builds a plugin that suits it.");
    }
    return {{good, "program", fmt::format("{} will work: it {}", program, fact), {}},
            judge_mpi(mpi_family_of(has), folder, bad)};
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
    const std::string folder = plugin_folder();
    const std::string own =
        fmt::format("this command uses HDF5 {}, {}", version_of(*host()).text(), host()->path());
    std::vector<Finding> findings{try_loading(folder),
                                  {good, "hdf5", own, {}},
                                  judge_plugin_path(folder),
                                  judge_selection(trimmed(request.options))};
    if (request.file.empty()) {
        findings.push_back(judge_mpi(mpi_family_of(*host()), folder, note));
    } else {
        for (const Finding& finding : judge_program(request.file, folder)) findings.push_back(finding);
    }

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
