#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"

namespace h5bat {

/// The old, native-only calls work only if this connector says that native HDF5 is at the bottom.
void set_introspection_callbacks(H5VL_class_t& connector) {
    connector.introspect_cls.get_conn_cls = [](void* object, H5VL_get_conn_lvl_t level,
                                               const H5VL_class_t** found) noexcept -> herr_t {
        if (level != H5VL_GET_CONN_LVL_CURR)
            return native().introspect_cls.get_conn_cls(object_of(object).native, level, found);
        *found = &connector_class();
        return 0;
    };
    connector.introspect_cls.get_cap_flags = [](const void*, uint64_t* flags) noexcept {
        return guarded(LogLevel::warn, [&] { *flags = native().cap_flags; });
    };
    connector.introspect_cls.opt_query =
        forward<&H5VL_class_t::introspect_cls, &H5VL_introspect_class_t::opt_query>;
}

} // namespace h5bat
