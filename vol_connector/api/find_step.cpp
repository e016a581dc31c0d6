#include "vol_connector/api/find_step.hpp"

#include "vol_connector/objects/object.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

namespace h5bat {
namespace {

std::shared_ptr<StoredStep> stored_step(hid_t group, const std::string& file_name,
                                        const StepAddress& address) {
    const Object* object = object_behind(group);
    if (object == nullptr) {
        const DataFolder folder(file_name);
        const Handle root(H5Gopen2(group, "/", H5P_DEFAULT));
        const u64 edition = read_note(root).value_or(Note{}).editions.of(address.step_id);
        OpenStep step(address, folder.locate(address, edition), false);
        step.edition = edition;
        step.may_be_ahead = step.folder() == folder.own_path(address);
        return step.stored();
    }
    const std::shared_ptr<OpenStep> step = object->file->step(address);
    step->expect_committed();
    return step->stored();
}

} // namespace

std::shared_ptr<StoredStep> find_step(hid_t location, const std::string& name) {
    const Transparent transparent;
    const std::string file_name =
        text_from([&](char* out, size_t size) { return H5Fget_name(location, out, size); });
    return about(fmt::format("{}: {}", file_name, name), [&] {
        const Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
        const std::string holder =
            text_from([&](char* out, size_t size) { return H5Fget_name(group, out, size); });
        bool uncommitted = false;
        for (const std::string& path : hard_links_below(group, true)) {
            const std::optional<StandIn> stand_in = stand_in_at(group, path);
            if (!stand_in) continue;
            std::shared_ptr<StoredStep> step = stored_step(group, holder, stand_in->step);
            // A column of a step further down, or one linked from elsewhere, is here under another name.
            const ColumnPlace place = step ? step->index().find(stand_in->key) : ColumnPlace{};
            if (place && place.column->spec.name == path) return step;
            uncommitted = uncommitted || !step;
        }
        if (uncommitted)
            fail(ErrorKind::uncommitted, "it was never committed, or its .bat folder is not beside the file");
        fail(ErrorKind::argument,
             "this is not a step in subfiles; name the group that holds the particle columns");
    });
}

} // namespace h5bat
