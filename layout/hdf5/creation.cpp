#include "layout/hdf5/creation.hpp"

namespace h5bat {

void restore_creation(hid_t properties, const ColumnSpec& spec, hid_t type) {
    const Creation& creation = spec.creation;
    const std::vector<hsize_t> chunk(creation.chunk.begin(), creation.chunk.end());
    if (creation.layout == H5D_COMPACT) check(H5Pset_layout(properties, H5D_COMPACT));
    if (creation.layout == H5D_CHUNKED)
        check(H5Pset_chunk(properties, static_cast<int>(chunk.size()), chunk.data()));
    for (const Filter& filter : creation.filters) {
        check(H5Pset_filter(properties, filter.id, filter.flags, filter.parameters.size(),
                            filter.parameters.data()));
    }
    if (creation.fill_status != H5D_FILL_VALUE_DEFAULT) {
        check(H5Pset_fill_value(
            properties, type, creation.fill_status == H5D_FILL_VALUE_UNDEFINED ? nullptr : spec.fill.data()));
    }
    check(H5Pset_fill_time(properties, static_cast<H5D_fill_time_t>(creation.fill_time)));
    H5D_alloc_time_t implied{};
    check(H5Pget_alloc_time(properties, &implied));
    if (implied != creation.allocation_time)
        check(H5Pset_alloc_time(properties, static_cast<H5D_alloc_time_t>(creation.allocation_time)));
}

Handle creation_as_asked(ColumnSpec spec, hid_t type) {
    spec.creation.filters = spec.creation.asked_filters;
    Handle properties(H5Pcreate(H5P_DATASET_CREATE));
    restore_creation(properties, spec, type);
    return properties;
}

} // namespace h5bat
