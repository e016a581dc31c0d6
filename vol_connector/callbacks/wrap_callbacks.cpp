/// Objects that HDF5 opens for itself and gives ids, as when it iterates or follows a reference.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/host/mpi_driver.hpp"
#include "vol_connector/objects/datasets.hpp"
#include "vol_connector/views/viewed_dataset.hpp"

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
        if (type == H5I_DATASET) apply_view(*wrapped);
        return wrapped.release();
    });
}

} // namespace

void expect_file_id(void* native_file) {
    expected_file = native_file;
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

} // namespace h5bat
