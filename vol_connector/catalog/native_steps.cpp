#include "vol_connector/catalog/native_steps.hpp"

#include "vol_connector/main_file/companions.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat {
namespace {

/// Datasets that are positions if the other is beside them and as long, as openPMD, OSIRIS and others name
/// them.
constexpr std::pair<const char*, const char*> coordinate_pairs[] = {{"x", "y"},
                                                                    {"x", "z"},
                                                                    {"X", "Y"},
                                                                    {"x1", "p1"},
                                                                    {"pos_x", "pos_y"},
                                                                    {"coords_0", "coords_1"},
                                                                    {"ParPosX", "ParPosY"},
                                                                    {"position/x", "position/x"},
                                                                    {"position/y", "position/y"},
                                                                    {"position/z", "position/z"}};

/// Those that are positions if they are N x 2 or N x 3.
constexpr std::array vector_names{"Coordinates", "IntCoordinates", "coordinates", "coords", "Position",
                                  "Positions",   "position",       "positions",   "pos",    "xyz"};

/// Empty unless it is a dataset that is no column.
std::vector<u64> native_shape(hid_t location, const std::string& path) {
    if (!has_object(location, path) || object_info(location, path).type != H5O_TYPE_DATASET) return {};
    const Companions found = companions_at(location, path);
    return found.front().column ? std::vector<u64>{} : found.front().shape;
}

bool has_member(hid_t type, const char* name) {
    const bool is_there = check(H5Tget_class(type)) == H5T_COMPOUND && H5Tget_member_index(type, name) >= 0;
    H5Eclear2(H5E_DEFAULT);
    return is_there;
}

} // namespace

std::optional<u64> native_positions_in(hid_t location, const std::string& group) {
    const Transparent transparent;
    const std::string prefix = group == "/" ? group : group + "/";
    for (const auto& [one, other] : coordinate_pairs) {
        const std::vector<u64> shape = native_shape(location, prefix + one);
        if (shape.size() == 1 && shape[0] != 0 && shape == native_shape(location, prefix + other))
            return shape[0];
    }
    for (const char* name : vector_names) {
        const std::vector<u64> shape = native_shape(location, prefix + name);
        if (shape.size() == 2 && shape[0] != 0 && (shape[1] == 2 || shape[1] == 3)) return shape[0];
    }
    return std::nullopt;
}

std::optional<std::string> native_step_of(hid_t root, const Layout& layout, const std::string& path,
                                          std::span<const u64> shape, hid_t type) {
    if (shape.empty() || shape.front() == 0) return std::nullopt;
    for (const Layout& known : {layout, Layout{nullptr}}) {
        if (const std::optional<ColumnPath> column = known.match_column(path)) return column->step;
    }
    if (is_h5md_series(path, shape) || (shape.size() == 1 && has_member(type, "x") && has_member(type, "y")))
        return parent_path(path);
    for (std::string group = path; group != "/" && !group.empty();) {
        const std::optional<u64> rows = native_positions_in(root, group = parent_path(group));
        if (!rows || !has_entry_for_each({shape.begin(), shape.end()}, *rows)) continue;
        // They may be the grid lines of a mesh.
        const auto is_mesh = [&](const Companion& other) { return is_grid_over(other.shape, *rows); };
        if (std::ranges::none_of(companions_at(root, group), is_mesh)) return group;
    }
    return std::nullopt;
}

bool has_rows(hid_t location, const std::string& group) {
    const Transparent transparent;
    if (!has_link(location, group)) return false;
    if (!has_object(location, group)) return true; // a link that dangles may have led to anything
    const Handle opened = Handle::attempt(H5Gopen2(location, group.c_str(), H5P_DEFAULT));
    if (!opened.valid()) return false;
    const std::string path = join_path(path_of(location), group);
    const Convention* convention = Layout{nullptr}.convention_of(path);
    return std::ranges::any_of(links_below(opened, true), [&](const FoundLink& link) {
        if ((convention != nullptr && !convention->takes(link.path)) ||
            row_table_around(join_path(path, link.path)))
            return false;
        if (!has_object(opened, link.path)) return true;
        if (object_info(opened, link.path).type != H5O_TYPE_DATASET) // openPMD's constants are groups
            return link.path.starts_with("position/") && attribute_or(opened, link.path, "shape", 0) != 0;
        const std::vector<u64> shape = companions_at(opened, link.path).front().shape;
        return !shape.empty() && shape.front() != 0;
    });
}

void fail_for_native_step(const std::string& step) {
    fail(ErrorKind::argument,
         "none of the particles of {} is in this file's subfiles, so no view or query can choose among them; "
         "h5bat convert puts them there",
         step);
}

} // namespace h5bat
