#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/objects/closing.hpp"

namespace h5bat {

void set_datatype_callbacks(H5VL_class_t& connector) {
    using Datatype = H5VL_datatype_class_t;
    constexpr auto datatypes = &H5VL_class_t::datatype_cls;
    connector.datatype_cls = {forward<datatypes, &Datatype::commit, H5I_DATATYPE>,
                              forward<datatypes, &Datatype::open, H5I_DATATYPE>,
                              forward<datatypes, &Datatype::get>,
                              forward<datatypes, &Datatype::specific>,
                              nullptr,
                              close_callback};
}

} // namespace h5bat
