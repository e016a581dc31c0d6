#include "layout/storage/plain_refusal.hpp"

#include "layout/storage/step_paths.hpp"
#include "layout/storage/subfile_format.hpp"

namespace h5bat {
namespace {

constexpr std::string_view remedy = "h5bat: set HDF5_VOL_CONNECTOR=bat to read these";
constexpr H5Z_filter_t refusing_filter = 471; // 256 to 511 are for filters that are not registered
constexpr u64 largest_chunk = 2 * gib;
constexpr u64 most_chunks = 4096;

/// HDF5 stores a filter's name only if it knows the filter.
void register_refusing_filter() {
    static constexpr const char* name = "h5bat: set HDF5_VOL_CONNECTOR=bat to read these particles";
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
        check(H5Pset_external(properties, std::string(remedy).c_str(), 0, H5F_UNLIMITED)); // a missing file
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

std::string path_of_refusal(const std::string& folder, std::string_view cause) {
    return fmt::format("{}/because {}", folder, cause);
}

} // namespace

std::string refusal_folder(u64 rows) {
    return fmt::format("{} {} particles", remedy, rows);
}

std::string shared_refusal_folder() {
    return fmt::format("{} particles", remedy);
}

bool is_refusal_folder(std::string_view name) {
    return name.starts_with(remedy);
}

std::string make_refusal(const std::string& step_folder, u64 rows, const std::string& cause) {
    std::string refusal =
        path_of_refusal(is_small_step(step_folder) ? shared_refusal_folder() : refusal_folder(rows), cause);
    make_folders(folder_of_index(step_folder) + "/" + refusal);
    return refusal;
}

void add_refused_column(Skeleton& index, const ColumnSpec& spec, hid_t type, const std::string& refusal) {
    const std::string unreadable = "/refused/" + spec.key;
    add_unreadable(index, unreadable, spec, type);
    const Handle properties = Skeleton::dataset_properties();
    const Handle whole = simple_space(spec.shape);
    check(H5Pset_virtual(properties, whole, refusal.c_str(), "/none", whole));
    check(H5Pset_virtual(properties, whole, ".", unreadable.c_str(), whole));
    index.create(column_path(spec.key), type, spec.shape, properties);
}

std::optional<std::string> cause_of_refusal(hid_t column) {
    const Handle creation(H5Dget_create_plist(column));
    // Release 0.1 refused with external storage in a missing file.
    if (check(H5Pget_external_count(creation)) != 0) return "the step has no plain view";
    size_t sources = 0;
    if (check(H5Pget_layout(creation)) == H5D_VIRTUAL) check(H5Pget_virtual_count(creation, &sources));
    if (sources == 0) return std::nullopt;
    const std::string source =
        text_from([&](char* out, size_t size) { return H5Pget_virtual_filename(creation, 0, out, size); });
    const std::string prefix = path_of_refusal(source.substr(0, source.find('/')), "");
    if (!is_refusal_folder(source) || !source.starts_with(prefix)) return std::nullopt;
    return source.substr(prefix.size());
}

} // namespace h5bat
