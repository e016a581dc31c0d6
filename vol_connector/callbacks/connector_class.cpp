/// The class that HDF5 registers, and the entry points through which it finds the plugin.

#include "layout/hdf5/hdf5_host.hpp"
#include "layout/system/buffer.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/files/access_options.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/host/boundary.hpp"
#include "vol_connector/host/instances.hpp"
#include "vol_connector/host/native.hpp"

#include <H5PLextern.h>

#include <cstdio>
#include <cstdlib>

namespace h5bat {
namespace {

/// Releases without connectors only come here in search of filters. Of a static one nothing can be asked.
bool is_asked_for(const std::optional<Library>& hdf5) {
    return hdf5 ? version_of(*hdf5) >= Hdf5Version{1, 12} : std::getenv("HDF5_VOL_CONNECTOR") != nullptr;
}

/// For a libhdf5 that is asking for the plugin. It gets no id or error from another one.
const void* class_for(const void* caller) noexcept {
    std::optional<Library> hdf5;
    std::optional<ProbeErrors> probe;
    try {
        hdf5 = hdf5_at(caller);
        probe.emplace(hdf5);
        if (!hdf5)
            fail(ErrorKind::version,
                 "this program has a static HDF5; link it with a shared one, of 1.14 or 2");
        return instance_for(*hdf5).function<const void*()>("h5bat_private_class")();
    } catch (const std::exception& error) {
        static bool has_explained = false;
        if (!(probe && probe->any()) && is_asked_for(hdf5) && !std::exchange(has_explained, true))
            std::fprintf(stderr, "h5bat: the connector cannot open files: %s\n", error.what());
        return refusing_class(hdf5, H5BAT_VOL_VALUE, H5BAT_VOL_NAME);
    }
}

} // namespace

const H5VL_class_t& connector_class() {
    static const H5VL_class_t connector = [] {
        H5VL_class_t made{};
        made.version = H5VL_VERSION;
        made.value = H5BAT_VOL_VALUE;
        made.name = H5BAT_VOL_NAME;
        made.conn_version = H5BAT_VERSION_MAJOR * 10000 + H5BAT_VERSION_MINOR * 100 + H5BAT_VERSION_PATCH;
        made.initialize = [](hid_t) noexcept {
            const ProbeErrors probe(host());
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

/// A program may link one file of the plugin while HDF5 loads another. The C API must know the connector's
/// files, so the one that was loaded first does all the work.
extern "C" const void* H5PLget_plugin_info() {
    const std::optional<h5bat::Library> first = h5bat::Library::named("libh5bat.so");
    const auto ask = first ? first->function<const void*(const void*)>("h5bat_private_class_for") : nullptr;
    return (ask != nullptr ? ask : h5bat::class_for)(__builtin_return_address(0));
}

extern "C" H5BAT_API const void* h5bat_private_class_for(const void* caller) {
    return h5bat::class_for(caller);
}

extern "C" H5BAT_API const void* h5bat_private_class() {
    return &h5bat::connector_class();
}
