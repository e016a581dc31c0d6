#include "vol_connector/files/stand_in.hpp"

#include "layout/storage/plain_view.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/files/objects.hpp"

namespace h5bat {
namespace {

constexpr std::string_view version_label = "Format version ";
constexpr std::string_view id_label = ", file id ";

std::string unescaped(std::string name) {
    for (size_t at = name.find("%%"); at != std::string::npos; at = name.find("%%", at + 1))
        name.erase(at, 1);
    return name;
}

} // namespace

std::optional<StandIn> StandIn::from(hid_t properties) {
    size_t sources = 0;
    if (check(H5Pget_layout(properties)) != H5D_VIRTUAL) return std::nullopt;
    check(H5Pget_virtual_count(properties, &sources));
    if (sources != 1) return std::nullopt;
    std::string file = unescaped(
        text_from([&](char* out, size_t size) { return H5Pget_virtual_filename(properties, 0, out, size); }));
    const std::string dataset =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, 0, out, size); });
    std::array<std::string, 3> parts; // from the last
    for (std::string& part : parts) {
        const size_t slash = file.rfind('/');
        if (slash == std::string::npos) return std::nullopt;
        part = file.substr(slash + 1);
        file.erase(slash);
    }
    const StepAddress step{file, parts[2], parts[1]};
    const std::string prefix = column_path("");
    if (parts[0] != index_name || !step.is_well_formed() || !dataset.starts_with(prefix)) return std::nullopt;
    return StandIn{step, dataset.substr(prefix.size())};
}

Handle header_properties_of(hid_t properties) {
    Handle copy(H5Pcreate(H5P_DATASET_CREATE));
    unsigned most_compact = 0;
    unsigned least_dense = 0;
    unsigned order = 0;
    hbool_t flag = false;
    check(H5Pget_attr_phase_change(properties, &most_compact, &least_dense));
    check(H5Pset_attr_phase_change(copy, most_compact, least_dense));
    check(H5Pget_attr_creation_order(properties, &order));
    check(H5Pset_attr_creation_order(copy, order));
    check(H5Pget_obj_track_times(properties, &flag));
    check(H5Pset_obj_track_times(copy, flag));
    check(H5Pget_dset_no_attrs_hint(properties, &flag));
    check(H5Pset_dset_no_attrs_hint(copy, flag));
    return copy;
}

Handle StandIn::properties(const ColumnSpec& spec, hid_t type, hid_t requested) const {
    Handle properties = header_properties_of(requested);
    set_conspicuous_fill(properties, type, spec);
    const Handle space = simple_space(spec.shape);
    const std::string source = escape_source_name(fmt::format("{}/{}", step.relative_path(), index_name));
    check(H5Pset_virtual(properties, space, source.c_str(), column_path(key).c_str(), space));
    return properties;
}

std::optional<StandIn> stand_in_at(hid_t location, const std::string& name) {
    const Transparent transparent;
    if (object_info(location, name).type != H5O_TYPE_DATASET) return std::nullopt;
    const Handle dataset(H5Dopen2(location, name.c_str(), H5P_DEFAULT));
    return StandIn::from(Handle(H5Dget_create_plist(dataset)));
}

std::map<StandIn, std::vector<std::string>> find_stand_ins(hid_t location, const std::string& name) {
    const Transparent transparent;
    std::map<StandIn, std::vector<std::string>> found;
    if (const auto stand_in = stand_in_at(location, name)) found[*stand_in].emplace_back(".");
    if (object_info(location, name).type != H5O_TYPE_GROUP) return found;
    const Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
    for (const std::string& path : hard_links_below(group, true)) {
        if (path.starts_with("_bat/")) continue;
        if (const auto stand_in = stand_in_at(group, path)) found[*stand_in].push_back(path);
    }
    return found;
}

std::optional<std::string> read_file_id(hid_t root) {
    const Transparent transparent;
    if (check(H5Aexists(root, note_name)) == 0) return std::nullopt;
    const Handle attribute(H5Aopen(root, note_name, H5P_DEFAULT));
    const Handle type(H5Aget_type(attribute));
    const bool is_text = H5Tget_class(type) == H5T_STRING && check(H5Tis_variable_str(type)) == 0;
    expect_stored(is_text && shape_of(Handle(H5Aget_space(attribute))).empty(),
                  "the root's h5bat attribute is not text");
    std::string note(size_of(type), '\0');
    check(H5Aread(attribute, type, note.data()));
    const size_t version = note.rfind(version_label);
    const size_t id = note.rfind(id_label);
    expect_stored(version < id && id != std::string::npos, "the root's h5bat attribute has no file id");
    const size_t digits = version + version_label.size();
    expect_known_version(
        static_cast<u64>(std::clamp(parse_double(note.substr(digits, id - digits)).value_or(0), 0.0, 1e9)));
    std::string file_id = note.substr(id + id_label.size(), 16);
    expect_stored(is_hex_id(file_id), "the root's h5bat attribute has no file id");
    return file_id;
}

std::optional<std::string> read_file_id(const std::string& main_file) {
    try {
        const Handle access = native_access();
        check(H5Pset_file_locking(access, false, true));
        return read_file_id(Handle(H5Fopen(main_file.c_str(), H5F_ACC_RDONLY, access)));
    } catch (const Error&) {
        return std::nullopt;
    }
}

void write_note(hid_t root, const std::string& file_id) {
    const Transparent transparent;
    const std::string note = fmt::format("This file's particles are in subfiles, in the .bat folder beside "
                                         "it. You are reading it without the bat VOL "
                                         "connector, so they come in stored order, the same in all columns, "
                                         "and not in the order written. NaN or "
                                         "extreme values mean that the subfiles were not found. {}{}{}{}",
                                         version_label, format_version, id_label, file_id);
    const Handle type = string_type(note.size());
    const Handle attribute(
        H5Acreate2(root, note_name, type, Handle(H5Screate(H5S_SCALAR)), H5P_DEFAULT, H5P_DEFAULT));
    check(H5Awrite(attribute, type, note.c_str()));
}

} // namespace h5bat
