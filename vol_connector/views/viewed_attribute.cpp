#include "vol_connector/views/viewed_attribute.hpp"

#include "vol_connector/columns/types.hpp"
#include "vol_connector/views/excerpts.hpp"
#include "vol_connector/views/file_view.hpp"

namespace h5bat {
namespace {

std::string name_of_attribute(const Object& attribute) {
    return text_from([&](char* out, size_t size) {
        size_t length = 0;
        H5VL_attr_get_args_t arguments{H5VL_ATTR_GET_NAME, {}};
        arguments.args.get_name = {attribute.self(), size, out, &length};
        check(native().attr_cls.get(attribute.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        return static_cast<i64>(length);
    });
}

Handle type_of_attribute(const Object& attribute) {
    H5VL_attr_get_args_t arguments{H5VL_ATTR_GET_TYPE, {}};
    check(native().attr_cls.get(attribute.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return Handle(H5Tcopy(Handle(arguments.args.get_type.type_id)));
}

/// A region reference lists rows as they were written.
void refuse_regions(Object& attribute, const Object& location, const H5VL_loc_params_t& parameters) {
    if (!attribute.file) return;
    const bool is_viewed = !attribute.options->view.selects_all() && attribute.file->has_note();
    if (!is_viewed && !attribute.file->has_lost_rows()) return;
    const QuietErrors quiet;
    if (check(H5Tequal(type_of_attribute(attribute), H5T_STD_REF_DSETREG)) == 0) return;
    const std::string path = join_path(location.path(), name_in(parameters));
    if (any_covers(attribute.options->independent, path)) return;
    attribute.restated = Error(
        ErrorKind::argument,
        fmt::format("{}: the attribute {} of {} refers to a region, which may be rows that a view, keep= or "
                    "row_order=stored has changed. If it is not, give independent={}",
                    attribute.file->access().name, name_of_attribute(attribute), path, path));
}

} // namespace

void apply_view_to_attribute(Object& attribute, const Object& location, const H5VL_loc_params_t& parameters) {
    if (Transparent::active() || attribute.options->as_written) return;
    refuse_regions(attribute, location, parameters);
    const std::string name = name_of_attribute(attribute);
    const Convention* convention = convention_counting_in(name);
    if (convention == nullptr) return;
    const QuietErrors quiet;
    const StandardArithmetic arithmetic;
    // HDF5 takes an attribute that was opened by its object's name to be the location's own.
    const Handle id = group_id(location, name_in(parameters));
    H5Eclear2(H5E_DEFAULT);
    if (!id.valid()) return; // only groups have counts
    const Object& group = *object_behind(id);
    if (group.file->access().writable && !group.file->has_note() && !attribute.options->has_view()) return;
    FileView file(group, attribute.options);
    const std::string path = file.own_path_to(group.path(), group);
    try {
        const Numbers stored = path.empty() ? Numbers{} : attribute_numbers(file.root(), path, name.c_str());
        Restated values =
            stored.empty() ? std::nullopt : convention->restate_attribute(file, path, name, stored);
        expect_stored(!values || values->size() == stored.size(),
                      "it is not as long as the rest of its table");
        if (values) attribute.restated = in_type(std::move(*values), type_of_attribute(attribute));
    } catch (const Error& error) {
        attribute.restated =
            Error(error.kind(), fmt::format("{}: the attribute {}: {}", group.label(), name, error.what()));
    }
}

void read_restated(const Object& attribute, hid_t memory_type, void* buffer) {
    if (const Error* error = std::get_if<Error>(&attribute.restated))
        fail(error->kind(), "{}", error->what());
    const QuietErrors quiet;
    const Handle type = type_of_attribute(attribute);
    Bytes values = std::get<Bytes>(attribute.restated);
    const size_t count = values.size() / size_of(type);
    values.resize(count * std::max(size_of(type), size_of(memory_type)));
    convert(type, memory_type, count, values.data(), nullptr, H5P_DEFAULT);
    std::memcpy(buffer, values.data(), count * size_of(memory_type));
}

} // namespace h5bat
