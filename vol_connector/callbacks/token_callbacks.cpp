#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"

namespace h5bat {

void set_token_callbacks(H5VL_class_t& connector) {
    constexpr auto tokens = &H5VL_class_t::token_cls;
    connector.token_cls = {forward<tokens, &H5VL_token_class_t::cmp>,
                           forward<tokens, &H5VL_token_class_t::to_str>,
                           forward<tokens, &H5VL_token_class_t::from_str>};
}

} // namespace h5bat
