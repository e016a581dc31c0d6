#include "vol_connector/objects/new_column.hpp"

#include "vol_connector/columns/types.hpp"
#include "vol_connector/files/registry.hpp"
#include "vol_connector/files/shutdown.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/objects/object_copy.hpp"

namespace h5bat {
namespace {

constexpr std::string_view plain_view_reason = "of plain_view=auto";

/// Collective. Empty if there is none.
std::string objection_to_adopting(const Object& dataset, hid_t creation) {
    OpenFile& file = *dataset.file;
    const bool is_chunked = check(H5Pget_layout(creation)) == H5D_CHUNKED;
    if (!file.options().takes_all_columns() && (is_chunked || file.comm().size() > 1)) {
        return fmt::format("it was made without a name{}; columns=all takes such datasets too",
                           is_chunked ? " and has chunks" : " by several ranks");
    }
    if (file.comm().any(dataset.anonymous->is_exposed || dataset.anonymous.use_count() > 1))
        return "it was made without a name, and something referred to it before it got one";
    return {};
}

/// Collective. HDF5 gives freed space to later datasets as it is, and programs count on what they have not
/// written there being zero. So a dataset that the program did not ask to lose is wiped first, or else keeps
/// its space.
void wipe(hid_t dataset, hid_t creation, const Communicator& comm) {
    const Transparent transparent;
    if (comm.any(H5Dget_storage_size(dataset) != 0) && check(H5Pget_nfilters(creation)) != 0)
        return static_cast<void>(check(H5Oincr_refcount(dataset)));
    try {
        comm.all_or_none([&] {
            if (H5Dget_storage_size(dataset) == 0) return;
            const Handle type(H5Tcopy(Handle(H5Dget_type(dataset))));
            const Handle space(H5Dget_space(dataset));
            const u64 rows = shape_of(space).front();
            const u64 row_size =
                static_cast<u64>(check(H5Sget_simple_extent_npoints(space))) / rows * size_of(type);
            const u64 block = std::min(rows, ceil_div(4 * mib, row_size));
            const Bytes zeros(block * row_size);
            for (u64 first = block * comm.rank(); first < rows; first += block * comm.size()) {
                select_rows(space, first, std::min(block, rows - first));
                check(H5Dwrite(dataset, type, H5S_BLOCK, space, H5P_DEFAULT, zeros.data()));
            }
        });
    } catch (const Error&) {
        check(H5Oincr_refcount(dataset));
    }
}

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

bool adopt_as_column(Object& dataset, Place& target, hid_t link_creation) {
    if (dataset.type != H5I_DATASET || !dataset.anonymous || !target.may_change_steps() ||
        target.group().file != dataset.file || target.path().empty() || target.group().options->has_view())
        return false;
    const Handle type = ask_native(dataset, H5VL_DATASET_GET_TYPE);
    const Handle space = ask_native(dataset, H5VL_DATASET_GET_SPACE);
    const Handle creation = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    std::variant<ColumnSpec, std::string> described = describe_at(target, type, space, creation);
    const std::string objection = std::holds_alternative<std::string>(described)
                                      ? std::get<std::string>(described)
                                      : objection_to_adopting(dataset, creation);
    if (!objection.empty()) {
        explain_pass_through(target, space, objection);
        return false;
    }
    OpenFile& file = *dataset.file;
    const bool is_shared = file.comm().size() > 1;
    // Each rank is to read rows that another may have written.
    if (is_shared)
        file.comm().all_or_none([&] {
            check(flush_native(dataset.native, H5I_DATASET, H5F_SCOPE_LOCAL, H5P_DATASET_XFER_DEFAULT));
        });
    const Handle start = start_of(target.group());
    const Handle column(H5Dcreate2(start, target.name(), type, space, link_creation, creation, H5P_DEFAULT));
    try {
        const Handle original = [&] {
            const Transparent transparent;
            return opened_again(dataset);
        }();
        copy_rows(original, column, file.comm(), file.access().parallel);
        copy_attributes(original, column);
        if (is_shared) commit_file(*dataset.opening, Occasion::flush);
    } catch (const Error&) {
        H5Ldelete(start, target.name(), H5P_DEFAULT); // the dataset is then as it was
        throw;
    }
    exchange_datasets(dataset, *object_behind(column));
    dataset.anonymous.reset();
    wipe(column, creation, file.comm()); // that id now has the original
    return true;
}

} // namespace h5bat
