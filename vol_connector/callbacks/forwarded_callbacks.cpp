/// The classes of callbacks in which nearly all is left to native HDF5.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/objects/closing.hpp"

namespace h5bat {
namespace {

herr_t put_blob(void* object, const void* bytes, size_t size, void* id, void* context) noexcept {
    void* native_file = object_of(object).native;
    const Opening* opening = find_opening(native_file);
    if (opening == nullptr || !opening->file->steers_heap())
        return native().blob_cls.put(native_file, bytes, size, id, context);
    return guarded(object, [&] {
        opening->file->add_to_heap(
            native_file, [&] { check(native().blob_cls.put(native_file, bytes, size, id, context)); });
    });
}

void* commit_datatype(void* object, const H5VL_loc_params_t* location, const char* name, hid_t type,
                      hid_t link_creation, hid_t creation, hid_t access, hid_t transfer,
                      void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Object& group = object_of(object);
        group.expect_own();
        return adopt(native().datatype_cls.commit(group.native, location, name, type, link_creation, creation,
                                                  access, transfer, nullptr),
                     H5I_DATATYPE, group);
    });
}

} // namespace

void set_blob_callbacks(H5VL_class_t& connector) {
    constexpr auto blobs = &H5VL_class_t::blob_cls;
    connector.blob_cls = {put_blob, forward<blobs, &H5VL_blob_class_t::get>,
                          forward<blobs, &H5VL_blob_class_t::specific>, nullptr};
}

void set_datatype_callbacks(H5VL_class_t& connector) {
    using Datatype = H5VL_datatype_class_t;
    constexpr auto datatypes = &H5VL_class_t::datatype_cls;
    connector.datatype_cls = {commit_datatype,
                              forward<datatypes, &Datatype::open, H5I_DATATYPE>,
                              forward<datatypes, &Datatype::get>,
                              forward<datatypes, &Datatype::specific>,
                              nullptr,
                              close_callback};
}

void set_token_callbacks(H5VL_class_t& connector) {
    constexpr auto tokens = &H5VL_class_t::token_cls;
    connector.token_cls = {forward<tokens, &H5VL_token_class_t::cmp>,
                           forward<tokens, &H5VL_token_class_t::to_str>,
                           forward<tokens, &H5VL_token_class_t::from_str>};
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

} // namespace h5bat
