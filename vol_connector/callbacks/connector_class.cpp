/// The class that HDF5 registers, and the entry points through which it finds the plugin.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/host/host_check.hpp"
#include "vol_connector/host/mpi_driver.hpp"

#include <H5PLextern.h>

namespace h5bat {
namespace {

thread_local void* expected_file = nullptr;

void* wrap(void* object, H5I_type_t type, void* context) noexcept {
    return guarded(LogLevel::warn, [&]() -> void* {
        Lineage lineage = *static_cast<Lineage*>(context);
        if (type == H5I_FILE && std::exchange(expected_file, nullptr) != object)
            return object; // see is_bare_file
        auto wrapped = std::make_unique<Object>(object, type, std::move(lineage));
        Alone::rest_while(wrapped.get());
        greet_file(*wrapped);
        if (type == H5I_DATASET) recognise_dataset(*wrapped);
        return wrapped.release();
    });
}

void set_wrap_callbacks(H5VL_class_t& connector) {
    H5VL_wrap_class_t& callbacks = connector.wrap_cls;
    callbacks.get_object = [](const void* object) noexcept { return object_of(object).native; };
    callbacks.get_wrap_ctx = [](const void* object, void** context) noexcept -> herr_t {
        *context = new (std::nothrow) Lineage(object_of(object));
        return *context == nullptr ? -1 : 0;
    };
    callbacks.wrap_object = wrap;
    callbacks.unwrap_object = [](void* object) noexcept {
        return is_bare_file(object) ? object : std::unique_ptr<Object>(&object_of(object))->native;
    };
    callbacks.free_wrap_ctx = [](void* context) noexcept -> herr_t {
        delete static_cast<Lineage*>(context);
        return 0;
    };
}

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

herr_t put_blob(void* object, const void* bytes, size_t size, void* id, void* context) noexcept {
    void* native_file = object_of(object).native;
    const Opening* opening = find_opening(native_file);
    if (opening == nullptr || !opening->file->is_written_together())
        return native().blob_cls.put(native_file, bytes, size, id, context);
    return guarded(object, [&] {
        opening->file->add_to_heap(
            native_file, [&] { check(native().blob_cls.put(native_file, bytes, size, id, context)); });
    });
}

void set_pass_through_callbacks(H5VL_class_t& connector) {
    using Datatype = H5VL_datatype_class_t;
    constexpr auto datatypes = &H5VL_class_t::datatype_cls;
    connector.datatype_cls = {forward<datatypes, &Datatype::commit, H5I_DATATYPE>,
                              forward<datatypes, &Datatype::open, H5I_DATATYPE>,
                              forward<datatypes, &Datatype::get>,
                              forward<datatypes, &Datatype::specific>,
                              nullptr,
                              close_callback};
    constexpr auto blobs = &H5VL_class_t::blob_cls;
    connector.blob_cls = {put_blob, forward<blobs, &H5VL_blob_class_t::get>,
                          forward<blobs, &H5VL_blob_class_t::specific>, nullptr};
    constexpr auto tokens = &H5VL_class_t::token_cls;
    connector.token_cls = {forward<tokens, &H5VL_token_class_t::cmp>,
                           forward<tokens, &H5VL_token_class_t::to_str>,
                           forward<tokens, &H5VL_token_class_t::from_str>};
}

H5VL_class_t named_class() {
    H5VL_class_t connector{};
    connector.version = H5VL_VERSION;
    connector.value = H5BAT_VOL_VALUE;
    connector.name = H5BAT_VOL_NAME;
    connector.conn_version = H5BAT_VERSION_MAJOR * 10000 + H5BAT_VERSION_MINOR * 100 + H5BAT_VERSION_PATCH;
    return connector;
}

} // namespace

void expect_file_id(void* native_file) {
    expected_file = native_file;
}

const H5VL_class_t& connector_class() {
    static const H5VL_class_t connector = [] {
        H5VL_class_t made = named_class();
        made.initialize = [](hid_t) noexcept { return guarded(LogLevel::warn, [] { native(); }); };
        made.terminate = []() noexcept -> herr_t {
            trim_buffer_pool();
            return 0;
        };
        for (const auto set :
             {set_info_callbacks, set_wrap_callbacks, set_attribute_callbacks, set_dataset_callbacks,
              set_file_callbacks, set_group_callbacks, set_link_callbacks, set_object_callbacks,
              set_introspection_callbacks, set_pass_through_callbacks}) {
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
