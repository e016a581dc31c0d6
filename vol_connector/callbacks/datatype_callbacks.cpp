#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/objects/closing.hpp"

namespace h5bat {
namespace {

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

} // namespace h5bat
