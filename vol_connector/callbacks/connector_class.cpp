/// The class that HDF5 registers, and the entry points through which it finds the plugin.

#include "layout/system/buffer.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/files/access_options.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/host/boundary.hpp"
#include "vol_connector/host/host_check.hpp"
#include "vol_connector/host/native.hpp"

#include <H5PLextern.h>

namespace h5bat {
namespace {

H5VL_class_t named_class() {
    H5VL_class_t connector{};
    connector.version = H5VL_VERSION;
    connector.value = H5BAT_VOL_VALUE;
    connector.name = H5BAT_VOL_NAME;
    connector.conn_version = H5BAT_VERSION_MAJOR * 10000 + H5BAT_VERSION_MINOR * 100 + H5BAT_VERSION_PATCH;
    return connector;
}

} // namespace

const H5VL_class_t& connector_class() {
    static const H5VL_class_t connector = [] {
        H5VL_class_t made = named_class();
        made.initialize = [](hid_t) noexcept {
            running_class = &connector_class();
            return guarded(LogLevel::warn, [] { native(); });
        };
        made.terminate = []() noexcept -> herr_t {
            trim_buffer_pool();
            return 0;
        };
        for (const auto set :
             {set_info_callbacks, set_wrap_callbacks, set_attribute_callbacks, set_dataset_callbacks,
              set_file_callbacks, set_group_callbacks, set_link_callbacks, set_object_callbacks,
              set_introspection_callbacks, set_datatype_callbacks, set_blob_callbacks, set_token_callbacks}) {
            set(made);
        }
        return made;
    }();
    return connector;
}

} // namespace h5bat

extern "C" H5PL_type_t H5PLget_plugin_type() {
    return H5PL_TYPE_VOL;
}

extern "C" const void* H5PLget_plugin_info() {
    static const H5VL_class_t refusing = h5bat::refusing_class(h5bat::named_class());
    return h5bat::is_own_hdf5(__builtin_return_address(0)) ? &h5bat::connector_class() : &refusing;
}
