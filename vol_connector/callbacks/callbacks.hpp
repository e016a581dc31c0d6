/// Each of these fills in the callbacks for its part of the connector's class.
#pragma once

#include "vol_connector/objects/object.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat {

void set_attribute_callbacks(H5VL_class_t& connector);
void set_blob_callbacks(H5VL_class_t& connector);
void set_dataset_callbacks(H5VL_class_t& connector);
void set_datatype_callbacks(H5VL_class_t& connector);
void set_file_callbacks(H5VL_class_t& connector);
void set_group_callbacks(H5VL_class_t& connector);
void set_info_callbacks(H5VL_class_t& connector);
void set_introspection_callbacks(H5VL_class_t& connector);
void set_link_callbacks(H5VL_class_t& connector);
void set_object_callbacks(H5VL_class_t& connector);
void set_token_callbacks(H5VL_class_t& connector);
void set_wrap_callbacks(H5VL_class_t& connector);

const H5VL_class_t& connector_class();

/// Registers this connector, and sets file access properties to it, with `options`.
void select_connector(hid_t access, std::shared_ptr<const Options> options);

/// H5Iget_file_id is about to register this native file, which makes it one of the file's ids.
void expect_file_id(void* native_file);

/// One template for every callback that only has to unwrap its object and call native HDF5.
template <auto table, auto callback, H5I_type_t opens, class Function>
struct Forwarder;

template <auto table, auto callback, H5I_type_t opens, class Result, class... Arguments>
struct Forwarder<table, callback, opens, Result (*)(void*, Arguments...)> {
    static Result call(void* object, Arguments... arguments) noexcept {
        const auto under = [&] {
            return (native().*table.*callback)(object_of(object).native, arguments...);
        };
        if constexpr (opens == H5I_UNINIT) {
            return under();
        } else {
            return guarded(object, [&]() -> void* { return adopt(under(), opens, object_of(object)); });
        }
    }
};

/// The callback `callback` of the table `table`, passed through. If it `opens` an object, that is wrapped.
template <auto table, auto callback, H5I_type_t opens = H5I_UNINIT>
constexpr auto forward =
    &Forwarder<table, callback, opens, std::remove_cvref_t<decltype(H5VL_class_t{}.*table.*callback)>>::call;

} // namespace h5bat
