/// One template for every callback that only has to unwrap its object and call native HDF5.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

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
