#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/owner.hpp"
#include "h5tools/pair/waste.hpp"

#include <filesystem>

namespace h5bat::tools {
namespace {

Scope scope_named(const std::string& name) {
    if (!is_folder(name)) {
        if (!identify(name) && !identify(DataFolder(name).path()))
            fail(ErrorKind::io, "{}: there is no such file or directory", name);
        const std::optional<DataPath> inside = as_data_path(name);
        return Scope::of_file(inside ? inside->main_file() : name);
    }
    const std::filesystem::path path = std::filesystem::canonical(name);
    if (path.string().ends_with(".bat") && !ids_in(path).empty()) {
        // Main files beside the link may refer to it, and they would not be seen from where it leads.
        if (is_symbolic_link(name.substr(0, name.find_last_not_of('/') + 1)))
            fail(ErrorKind::io, "{} is a symbolic link, and those are not followed", name);
        return {.directory = DataFolder(path).parent(), .folders = {path.filename()}};
    }
    return {.directory = path == "/" ? "" : path.string(), .everything = true};
}

/// One for each directory, so that its main files are read once and nothing is counted twice.
std::map<std::string, Scope> scopes_named(const std::vector<std::string>& names) {
    std::map<std::string, Scope> scopes;
    for (const std::string& name : names) {
        Scope named = scope_named(name);
        Scope& scope = scopes[named.directory];
        scope.directory = named.directory;
        scope.everything = scope.everything || named.everything;
        scope.folders.merge(named.folders);
    }
    return scopes;
}

} // namespace

int clean(const Request& request) {
    const char* verb = request.dry_run ? "would remove" : "removed";
    std::vector<Fields> findings;
    Table table;
    u64 bytes = 0;
    u64 removed = 0;
    bool succeeded = true;
    for (auto& entry : scopes_named(request.files.empty() ? std::vector<std::string>{"."} : request.files)) {
        entry.second.force = request.output.force;
        Waste waste = find_waste(entry.second);
        if (!request.dry_run) succeeded = remove_waste(waste) && succeeded;
        for (const Waste::Item& item : waste.items) {
            findings.push_back({{"kind", request.dry_run ? "unreferenced" : "removed"},
                                {"path", item.path},
                                {"detail", item.reason},
                                {"bytes", item.bytes}});
            table.push_back({verb, byte_size(item.bytes), item.path + ": " + item.reason});
        }
        for (const Waste::Spared& spared : waste.spared) {
            findings.push_back({{"kind", "kept"}, {"path", spared.path}, {"detail", spared.reason}});
            table.push_back({"kept", "", spared.path + ": " + spared.reason});
        }
        bytes += waste.bytes();
        removed += waste.items.size();
    }
    if (request.json) {
        emit(report_json({{"dry_run", request.dry_run}, {"bytes", bytes}}, "findings", findings));
    } else {
        say_table(table, "<><");
        say(removed == 0 ? "nothing to remove"
                         : fmt::format("{} {}", request.dry_run ? "would free" : "freed", byte_size(bytes)));
    }
    return succeeded ? 0 : 1;
}

} // namespace h5bat::tools
