#include "vol_connector/views/viewed_mapping.hpp"

#include "vol_connector/layouts/numbers.hpp"
#include "vol_connector/objects/virtual_sources.hpp"

namespace h5bat {
namespace {

/// All of a dataset's sources are in one state, so the first tells.
bool maps_shown_rows(const Object& dataset, hid_t creation) {
    const std::vector<Mapping> mappings =
        mappings_meeting(creation, ask_native(dataset, H5VL_DATASET_GET_SPACE));
    if (mappings.empty()) return false;
    const Mapping& first = mappings.front();
    const bool is_here = first.file == ".";
    const std::string path = is_here ? ""
                                     : find_source_file(first.file, dataset.file->folder().parent() + "/",
                                                        ask_native(dataset, H5VL_DATASET_GET_DAPL));
    if (!is_here && path.empty()) return false;
    const Handle file = is_here ? Handle() : open_beside(dataset, path, dataset.options);
    const Handle root = group_id(file.valid() ? *object_behind(file) : dataset, "/");
    object_behind(root)->options = dataset.options;
    if (!has_object(root, first.dataset)) return false;
    const Handle source(H5Dopen2(root, first.dataset.c_str(), H5P_DEFAULT));
    const Object& shown = *object_behind(source);
    const bool is_cut =
        shown.excerpt || (shown.column && (shown.column->is_sample() || shown.column->is_viewed()));
    return is_cut && shape_of(first.selected) == shape_of(Handle(H5Dget_space(source)));
}

/// The dataset has no id yet, so its attributes are reached through native HDF5's callbacks.
class NativeAttribute : Pinned {
public:
    explicit NativeAttribute(void* attribute) : attribute_(check(attribute)) {}
    ~NativeAttribute() { close_native(attribute_, H5I_ATTR, H5P_DATASET_XFER_DEFAULT); }

    void write(hid_t type, const std::string& text) const {
        check(native().attr_cls.write(attribute_, type, text.c_str(), H5P_DATASET_XFER_DEFAULT, nullptr));
    }

    std::string read() const {
        H5VL_attr_get_args_t arguments{H5VL_ATTR_GET_SPACE, {}};
        check(native().attr_cls.get(attribute_, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        expect_stored(shape_of(Handle(arguments.args.get_space.space_id)).empty(),
                      "its view is not one string");
        std::string text(max_options_length + 1, '\0');
        check(native().attr_cls.read(attribute_, string_type(max_options_length), text.data(),
                                     H5P_DATASET_XFER_DEFAULT, nullptr));
        return text.substr(0, text.find('\0'));
    }

private:
    void* attribute_;
};

} // namespace

void note_viewed_mapping(Object& dataset, hid_t creation) {
    if (Transparent::active()) return;
    bool is_viewed = false;
    try {
        is_viewed = has_shown_less && maps_shown_rows(dataset, creation);
    } catch (const Error& error) {
        // HDF5 does not need a source to be readable yet, and the program has not seen one that is not.
        if (error.kind() == ErrorKind::memory) throw;
    }
    if (dataset.file->comm().any(is_viewed)) {
        const std::string text = view_as_text(dataset.options->view);
        const Handle type = string_type(text.size());
        const H5VL_loc_params_t self = dataset.self();
        NativeAttribute(native().attr_cls.create(dataset.native, &self, mapped_view_name, type,
                                                 Handle(H5Screate(H5S_SCALAR)), H5P_ATTRIBUTE_CREATE_DEFAULT,
                                                 H5P_ATTRIBUTE_ACCESS_DEFAULT, H5P_DATASET_XFER_DEFAULT,
                                                 nullptr))
            .write(type, text);
    }
}

std::optional<View> mapped_view(const Object& dataset) {
    const H5VL_loc_params_t self = dataset.self();
    hbool_t exists = false;
    H5VL_attr_specific_args_t arguments{H5VL_ATTR_EXISTS, {}};
    arguments.args.exists = {mapped_view_name, &exists};
    check(native().attr_cls.specific(dataset.native, &self, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    if (!exists) return std::nullopt;
    const NativeAttribute attribute(native().attr_cls.open(dataset.native, &self, mapped_view_name,
                                                           H5P_ATTRIBUTE_ACCESS_DEFAULT,
                                                           H5P_DATASET_XFER_DEFAULT, nullptr));
    return with_view({}, attribute.read()).view;
}

} // namespace h5bat
