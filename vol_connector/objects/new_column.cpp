#include "vol_connector/objects/new_column.hpp"

#include "vol_connector/columns/description.hpp"
#include "vol_connector/files/run_notice.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <cstring>

namespace h5bat {
namespace {

constexpr std::string_view plain_view_reason = "of plain_view=auto";

} // namespace

std::variant<ColumnSpec, std::string> describe_at(Place& place, hid_t type, hid_t space, hid_t properties) {
    OpenFile& file = *place.group().file;
    const FileAccess& access = file.access();
    if (file.options().keeps_particles_native() && !file.committer().transit.analyse)
        return std::string(plain_view_reason);
    if (file.layout().convention == nullptr && file.takes_columns()) {
        const Transparent transparent;
        if (const auto step = file.layout().learn(place.root(), place.path(), shape_of(space)))
            file.committer().enter_group(place.root(), *step);
    }
    if (!file.layout().match_column(place.path())) {
        if (is_h5md_series(place.path(), shape_of(space))) return std::string(h5md_reason);
        return fmt::format("it is in no step; if it holds particles, try {}",
                           suggest_layout(place.path(), shape_of(space)));
    }
    if (!access.obstacle.empty()) return access.obstacle;
    if (!access.no_stand_ins.empty()) return access.no_stand_ins;
    if (access.has_live_readers) return "the file is open for SWMR, whose readers expect writes at once";
    if (file.options().plain_view && file.committer().report().is_news("plain_view")) {
        file.log(LogLevel::warn,
                 "plain_view=auto is set aside, since keep, error_bound, compression and in-transit "
                 "analysis need subfiles; only the plugin can read these particles");
    }
    return describe_column(type, space, properties, file.options());
}

void explain_pass_through(Place& place, hid_t space, const std::string& reason) {
    OpenFile& file = *place.group().file;
    const std::string message = fmt::format("{} passed through, because {}", place.path(), reason);
    file.log(LogLevel::info, message);
    if (!file.comm().is_root() || reason == plain_view_reason) return;
    note_not_rerouted(fmt::format("{}: {}", file.access().name, message), file.options().log);
    PassedThrough& passed = file.committer().report().passed_through();
    if (const std::optional<ColumnPath> column = file.layout().match_column(place.path())) {
        // A group of nothing but virtual datasets may join steps of other files, and then it loses nothing.
        passed.note(companion_of(place.path(), space), reason == virtual_reason ? "" : column->step, reason);
    } else if (file.layout().convention == nullptr && !file.layout().step_around(place.path())) {
        passed.note(companion_of(place.path(), space), {},
                    "it was made before the positions, which show its group to be a step");
    }
}

std::optional<NewColumn> plan_column(Place& place, hid_t type, hid_t space, hid_t properties) {
    const Object& group = place.group();
    if (place.name() == nullptr || Transparent::active() || !group.file || !group.file->access().writable ||
        place.path().empty())
        return std::nullopt;
    OpenFile& file = *group.file;
    const FileAccess& access = file.access();
    std::variant<ColumnSpec, std::string> described = describe_at(place, type, space, properties);
    const std::optional<ColumnPath> path = file.layout().match_column(place.path());
    return about(fmt::format("{}: {}", access.name, place.path()), [&]() -> std::optional<NewColumn> {
        if (const std::string* reason = std::get_if<std::string>(&described)) {
            explain_pass_through(place, space, *reason);
            place.admit([&] { return Companions{companion_of(place.path(), space)}; });
            return std::nullopt;
        }
        if (group.options->has_view())
            fail(ErrorKind::argument, "a view is read-only; run without box, where or quality to write");
        const Transparent transparent;
        const hid_t root = place.root();
        NewColumn column{nullptr, std::get<ColumnSpec>(std::move(described)), path->step};
        // HDF5 can make the step's group on the way, so this may be the first sign of the next step.
        if (std::strchr(place.name(), '/') != nullptr && !has_link(root, path->step))
            file.committer().enter_group(root, path->step);
        column.spec.name = path->name;
        file.require_note(root);
        column.step = file.residents().step_for_new_column(root, path->step, column.spec);
        column.spec.key = make_key(path->name, file.draw(), space);
        column.spec.creation.allocated_early |= access.parallel;
        return column;
    });
}

} // namespace h5bat
