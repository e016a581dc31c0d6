#pragma once

#include "vol_connector/callbacks/object.hpp"

namespace h5bat {

/// The columns among the sources of an application's own virtual dataset.
///
/// HDF5 opens sources below the VOL layer, where a stand-in gives stored order. So the parts that come
/// from columns are read through the connector instead.
class VirtualSources {
public:
    /// Whether native HDF5 has a part in a transfer. Fails for a write that would reach a column.
    bool needs_native(const Object& dataset, bool reading);

    void read_columns(const Object& dataset, const TransferRequest& request, void* buffer);

private:
    struct Source {
        size_t mapping;
        std::string file; ///< Empty for the dataset's own.
        std::string path;
    };

    void find(const Object& dataset);

    bool searched_ = false;
    size_t mappings_ = 0;
    std::vector<Source> columns_;
};

} // namespace h5bat
