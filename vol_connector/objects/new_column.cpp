#include "vol_connector/objects/new_column.hpp"

#include "vol_connector/columns/description.hpp"
#include "vol_connector/files/run_notice.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"
#include "vol_connector/steps/veil.hpp"

#include <cstring>

namespace h5bat {
namespace {

void explain_pass_through(const Object& place, const std::string& path, const std::string& reason) {
    OpenFile& file = *place.file;
    const std::string message = fmt::format("{} passed through, because {}", path, reason);
    file.log(LogLevel::info, message);
    if (file.comm().is_root())
        note_not_rerouted(fmt::format("{}: {}", file.access().name, message), file.options().log);
}

} // namespace

std::optional<NewColumn> plan_column(Place& place, hid_t type, hid_t space, hid_t properties) {
    const Object& group = place.group();
    if (place.name() == nullptr || Transparent::active() || !group.file || !group.file->access().writable ||
        place.path().empty())
        return std::nullopt;
    OpenFile& file = *group.file;
    const FileAccess& access = file.access();
    const std::optional<ColumnPath> path = file.options().layout.match_column(place.path());
    std::variant<ColumnSpec, std::string> described =
        !path ? fmt::format("it is in no step; if it holds particles, try {}", suggest_layout(place.path()))
        : !access.obstacle.empty() ? access.obstacle
                                   : access.no_stand_ins;
    if (std::get<std::string>(described).empty()) described = describe_column(type, space, properties);
    return about(fmt::format("{}: {}", access.name, place.path()), [&]() -> std::optional<NewColumn> {
        if (const std::string* reason = std::get_if<std::string>(&described)) {
            explain_pass_through(group, place.path(), *reason);
            place.admit([&] { return Companions{companion_of(place.path(), space)}; });
            return std::nullopt;
        }
        if (group.options->has_view())
            fail(ErrorKind::argument, "a view is read-only; run without box, where or quality to write");
        const Transparent transparent;
        const hid_t root = place.root();
        NewColumn column{nullptr, std::get<ColumnSpec>(std::move(described))};
        // HDF5 can make the step's group on the way, so this may be the first sign of the next step.
        if (std::strchr(place.name(), '/') != nullptr && !has_link(root, path->step))
            file.committer().enter_group(root, path->step);
        column.spec.name = path->name;
        column.veil = veil_for(path->step, column.spec, type);
        if (column.veil.valid()) file.require_version(root, version_with_veils);
        column.step = file.residents().step_for_new_column(root, path->step, column.spec);
        column.spec.key = make_key(path->name, file.draw());
        column.spec.creation.allocated_early |= access.parallel;
        return column;
    });
}

} // namespace h5bat
