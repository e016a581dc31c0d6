#include "layout/format/earlier/virtual_stand_in.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/format/step_paths.hpp"
#include "layout/format/subfile_format.hpp"

#include <map>
#include <set>

namespace h5bat {
namespace {

constexpr std::string_view tag_before_type =
    "NUMPY:h5bat: set HDF5_VOL_CONNECTOR=bat to read these particles, of type ";

std::string unescaped(std::string name) {
    for (size_t at = name.find("%%"); at != std::string::npos; at = name.find("%%", at + 1))
        name.erase(at, 1);
    return name;
}

constexpr std::string_view remedy = "h5bat: set HDF5_VOL_CONNECTOR=bat to read these";
constexpr H5Z_filter_t refusing_filter = 471; // 256 to 511 are for filters that are not registered
constexpr u64 largest_chunk = 2 * gib;
constexpr u64 most_chunks = 4096;

/// HDF5 stores a filter's name only if it knows the filter.
void register_refusing_filter() {
    static constexpr const char* name =
        "h5bat: set HDF5_VOL_CONNECTOR=bat to read these particles, or run h5bat export";
    const H5Z_func_t refuse = [](unsigned, size_t, const unsigned*, size_t, size_t*,
                                 void**) noexcept -> size_t {
        H5Epush2(H5E_DEFAULT, "h5bat", "h5bat", __LINE__, H5E_ERR_CLS, H5E_PLINE, H5E_READERROR, "%s", name);
        return 0;
    };
    const H5Z_class2_t filter{H5Z_CLASS_T_VERS, refusing_filter, 1, 1, name, nullptr, nullptr, refuse};
    check(H5Zregister(&filter));
}

void add_unreadable(Skeleton& index, const std::string& path, const ColumnSpec& spec, hid_t type) {
    const Handle properties = Skeleton::dataset_properties();
    const u64 chunk_rows = std::min(spec.rows(), largest_chunk / spec.row_size());
    if (ceil_div(spec.rows(), chunk_rows) > most_chunks) {
        check(H5Pset_external(properties, "/dev/null/h5bat", 0, H5F_UNLIMITED)); // which cannot exist
        index.create(path, type, spec.shape, properties);
        return;
    }
    const std::vector<u64> shape = spec.shape_with(chunk_rows);
    const std::vector<hsize_t> chunk(shape.begin(), shape.end());
    register_refusing_filter();
    check(H5Pset_chunk(properties, static_cast<int>(chunk.size()), chunk.data()));
    check(H5Pset_filter(properties, refusing_filter, H5Z_FLAG_MANDATORY, 0, nullptr));
    const Handle dataset = index.create_with_small_index(path, type, spec.shape, properties);
    // A chunk that was never stored would read as the fill value.
    for (u64 row = 0; row < spec.rows(); row += chunk_rows) index.reserve_chunk(dataset, row, Bytes(1));
}

void add_refused_column(Skeleton& index, const ColumnSpec& spec, const std::string& refusal) {
    const Handle type = decode_type(spec.type);
    const std::string unreadable = "/refused/" + spec.key;
    add_unreadable(index, unreadable, spec, type);
    const Handle properties = Skeleton::dataset_properties();
    const Handle whole = simple_space(spec.shape);
    check(H5Pset_virtual(properties, whole, refusal.c_str(), "/none", whole));
    check(H5Pset_virtual(properties, whole, ".", unreadable.c_str(), whole));
    index.create(column_path(spec.key), type, spec.shape, properties);
}

} // namespace

std::optional<VirtualStandIn> VirtualStandIn::from(hid_t properties) {
    size_t sources = 0;
    check(H5Pget_virtual_count(properties, &sources));
    if (sources != 1) return std::nullopt;
    const std::string index =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_filename(properties, 0, out, size); });
    const std::string dataset =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_dsetname(properties, 0, out, size); });
    const std::string step = last_name(index) == index_name ? above(index) : index;
    const std::string name = last_name(step);
    const std::string folder = above(above(step));
    const VirtualStandIn found{unescaped(folder), last_name(above(step)), name.substr(0, name.find('.')),
                               last_name(dataset)};
    const bool is_one = is_hex_id(found.file_id) && is_step_or_batch_id(found.step_id) &&
                        folder.ends_with(".bat") && way_to(folder).empty() &&
                        index == index_path(way_to(step) + found.step_id) &&
                        dataset == column_path(found.key);
    return is_one ? std::optional(found) : std::nullopt;
}

Handle type_of_virtual_stand_in(Handle stored) {
    const std::string tag = tag_of(stored);
    if (!tag.starts_with(tag_before_type)) return stored;
    const std::array<std::pair<std::string_view, hid_t>, 4> types{{{"f32le", H5T_IEEE_F32LE},
                                                                   {"f32be", H5T_IEEE_F32BE},
                                                                   {"f64le", H5T_IEEE_F64LE},
                                                                   {"f64be", H5T_IEEE_F64BE}}};
    for (const auto& [name, type] : types) {
        if (tag.substr(tag_before_type.size()) == name && size_of(type) == size_of(stored))
            return Handle(H5Tcopy(type));
    }
    return stored;
}

std::string shared_refusal_folder() {
    return fmt::format("{} particles", remedy);
}

bool is_refusal_folder(std::string_view name) {
    return name.starts_with(remedy);
}

void add_refused_columns(Skeleton& index, const std::string& folder, std::span<const ColumnSpec> columns) {
    const std::string refusal = shared_refusal_folder() + "/or run h5bat export";
    std::set<std::string> keys;
    std::map<std::pair<Bytes, std::vector<u64>>, std::string> alike; // these share what refuses them
    for (const ColumnSpec& spec : columns) {
        if (spec.rows() == 0 || !keys.insert(spec.key).second) continue;
        const auto [first, is_new] = alike.try_emplace({spec.type, spec.shape}, spec.key);
        is_new ? add_refused_column(index, spec, refusal)
               : index.link(column_path(first->second), column_path(spec.key));
    }
    if (keys.empty()) return;
    make_step_folder(folder_of_index(folder) + "/" + shared_refusal_folder());
    make_step_folder(folder_of_index(folder) + "/" + refusal);
}

} // namespace h5bat
