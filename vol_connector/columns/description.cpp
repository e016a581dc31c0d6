
#include "layout/format/ledger.hpp"
#include "layout/hdf5/creation.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/main_file/stand_in.hpp"

namespace h5bat {
namespace {

constexpr size_t max_filter_parameters = 256; ///< The most that HDF5 will hand out.

std::vector<Filter> filters_of(hid_t properties) {
    std::vector<Filter> filters(static_cast<size_t>(check(H5Pget_nfilters(properties))));
    for (unsigned index = 0; index < filters.size(); ++index) {
        Filter& filter = filters[index];
        size_t count = max_filter_parameters;
        filter.parameters.resize(count);
        filter.id = check(H5Pget_filter2(properties, index, &filter.flags, &count, filter.parameters.data(),
                                         0, nullptr, nullptr));
        filter.parameters.resize(std::min(count, max_filter_parameters));
    }
    return filters;
}

Creation creation_of(hid_t properties) {
    Creation creation;
    creation.layout = check(H5Pget_layout(properties));
    if (creation.layout == H5D_CHUNKED) {
        hsize_t chunk[H5S_MAX_RANK];
        const int rank = check(H5Pget_chunk(properties, H5S_MAX_RANK, chunk));
        creation.chunk.assign(chunk, chunk + rank);
    }
    creation.filters = filters_of(properties);
    H5D_fill_value_t fill_status{};
    H5D_fill_time_t fill_time{};
    H5D_alloc_time_t allocation_time{};
    check(H5Pfill_value_defined(properties, &fill_status));
    check(H5Pget_fill_time(properties, &fill_time));
    check(H5Pget_alloc_time(properties, &allocation_time));
    creation.fill_status = fill_status;
    creation.fill_time = fill_time;
    creation.allocation_time = allocation_time;
    creation.allocated_early = allocation_time == H5D_ALLOC_TIME_EARLY;
    return creation;
}

/// Has native HDF5 create the dataset in memory, without storage. That finds every mistake in the
/// properties, and fills in the parameters that filters set for themselves. False if it refuses.
bool rehearse(hid_t type, hid_t space, hid_t properties, Creation& creation) {
    const Handle lazy(H5Pcopy(properties));
    if (creation.layout != H5D_COMPACT) check(H5Pset_alloc_time(lazy, H5D_ALLOC_TIME_LATE));
    const Handle file = scratch_file();
    const Handle dataset =
        Handle::attempt(H5Dcreate_anon(file, Handle(H5Tcopy(type)), space, lazy, H5P_DEFAULT));
    if (dataset.valid()) creation.filters = filters_of(Handle(H5Dget_create_plist(dataset)));
    return dataset.valid();
}

/// Why a column could not give the values that filters of other kinds than the standard ones would.
std::string objection_to_filters(hid_t type, hid_t space, hid_t properties, const ColumnSpec& spec) {
    const Creation& creation = spec.creation;
    unsigned chunk_options = 0;
    check(H5Pget_chunk_opts(properties, &chunk_options));
    if (creation.may_be_lossy() && chunk_options != 0) return "its filters skip the chunks at its edges";
    if (std::ranges::any_of(creation.filters, [](const Filter& filter) {
            return filter.parameters.size() == max_filter_parameters;
        }))
        return "its filters have too many parameters";
    Creation repeated = creation;
    const bool is_repeatable = rehearse(type, space, creation_as_asked(spec, type), repeated) &&
                               repeated.filters == creation.filters;
    return is_repeatable || !creation.may_be_lossy()
               ? ""
               : "its filters have settings that are not among their parameters";
}

std::optional<u64> limit_of(hid_t space) {
    hsize_t extents[H5S_MAX_RANK];
    hsize_t limits[H5S_MAX_RANK];
    check(H5Sget_simple_extent_dims(space, extents, limits));
    return extents[0] == limits[0] ? std::nullopt : std::optional<u64>(limits[0]);
}

std::string objection_to_shape(hid_t space, size_t cell_size, bool takes_extendible) {
    if (check(H5Sget_simple_extent_type(space)) != H5S_SIMPLE) return "it is not an array";
    hsize_t extents[H5S_MAX_RANK];
    hsize_t limits[H5S_MAX_RANK];
    const int rank = check(H5Sget_simple_extent_dims(space, extents, limits));
    if (!std::equal(extents + 1, extents + rank, limits + 1)) return "it is extendible across its rows";
    if (extents[0] != limits[0] && !takes_extendible)
        return "it is extendible; columns=all takes such datasets too";
    u128 row_size = cell_size;
    for (int axis = 1; axis < rank && row_size <= max_row_size; ++axis) row_size *= extents[axis];
    if (row_size == 0) return "its rows are empty";
    if (row_size > max_row_size) return fmt::format("its rows are wider than {} bytes", max_row_size);
    return extents[0] > max_rows || row_size * extents[0] > max_column_size ? "it is too large" : "";
}

} // namespace

std::variant<ColumnSpec, std::string> describe_column(hid_t type, hid_t space, hid_t properties,
                                                      const Options& options) {
    if (!has_fixed_size(type)) return "its type is of variable length, or a reference";
    if (std::string objection = objection_to_shape(space, size_of(type), options.takes_all_columns());
        !objection.empty())
        return objection;
    ColumnSpec spec;
    Creation& creation = spec.creation = creation_of(properties);
    if (creation.layout == H5D_VIRTUAL) return std::string(virtual_reason);
    if (check(H5Pget_external_count(properties)) != 0) return "it has external storage";
    for (const Filter& filter : creation.filters) {
        if (!filter.is_standard() && !options.all_filters)
            return fmt::format("it has filter {}; filters=all takes such datasets too", filter.id);
    }
    if (creation.has_other_filters()) creation.asked_filters = creation.filters;
    const bool is_plain = creation.layout == H5D_CONTIGUOUS && creation.filters.empty() &&
                          creation.fill_status == H5D_FILL_VALUE_DEFAULT && !limit_of(space);
    if (!is_plain && !rehearse(type, space, properties, creation)) return "HDF5 refuses its properties";
    spec.type = encode_type(type);
    spec.shape = shape_of(space);
    spec.fill.resize(size_of(type));
    if (creation.fill_status == H5D_FILL_VALUE_USER_DEFINED)
        check(H5Pget_fill_value(properties, type, spec.fill.data()));
    spec.components = components_of(type, spec.cells_per_row());
    if (creation.has_other_filters()) {
        if (std::string objection = objection_to_filters(type, space, properties, spec); !objection.empty())
            return objection;
    }
    return spec;
}

std::string make_key(std::string_view name, u64 salt, hid_t space) {
    const std::optional<u64> limit = limit_of(space);
    return fmt::format("{}{:012x}{}", key_prefix(name), salt >> 16,
                       limit ? fmt::format("{}{}", limit_label, *limit) : "");
}

Handle creation_for_copy(hid_t original, hid_t type, std::span<const u64> shape) {
    // They are made anew, since H5Premove_filter corrupts the filters that come after the one that it
    // removes.
    ColumnSpec spec;
    Creation& creation = spec.creation = creation_of(original);
    for (size_t axis = 0; axis < creation.chunk.size(); ++axis)
        creation.chunk[axis] = std::max<u64>(1, std::min(creation.chunk[axis], shape[axis]));
    // A lossy filter would round again, and differently, since its chunks now hold other values.
    std::erase_if(creation.filters, [](const Filter& filter) { return !filter.is_standard(); });
    if (creation.layout == H5D_COMPACT || creation.layout == H5D_VIRTUAL) {
        creation.layout = H5D_CONTIGUOUS;
        creation.allocation_time = H5D_ALLOC_TIME_LATE;
    }
    if (!has_fixed_size(type)) creation.fill_status = H5D_FILL_VALUE_DEFAULT;
    spec.fill.resize(size_of(type));
    if (creation.fill_status == H5D_FILL_VALUE_USER_DEFINED)
        check(H5Pget_fill_value(original, type, spec.fill.data()));
    Handle properties = header_properties_of(original);
    restore_creation(properties, spec, type);
    return properties;
}

} // namespace h5bat
