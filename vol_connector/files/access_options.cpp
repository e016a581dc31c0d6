#include "vol_connector/files/access_options.hpp"

#include "vol_connector/h5bat.h"

namespace h5bat {

std::shared_ptr<const Options> options_in(hid_t access) {
    // The properties name another connector if that one is stacked on this, and has not passed on ours.
    hid_t named = H5I_INVALID_HID;
    check(H5Pget_vol_id(access, &named));
    const Handle connector(named);
    H5VL_class_value_t value = 0;
    check(H5VLget_value(connector, &value));
    void* info = nullptr;
    if (value == H5BAT_VOL_VALUE) check(H5Pget_vol_info(access, &info));
    const std::unique_ptr<ConnectorInfo> copy(static_cast<ConnectorInfo*>(info));
    if (copy && !copy->error.empty()) fail(ErrorKind::argument, "{}", copy->error);
    return copy ? copy->options : std::make_shared<Options>();
}

void set_options(hid_t access, const H5VL_class_t& connector, std::shared_ptr<const Options> options) {
    const ConnectorInfo info{std::move(options), {}};
    check(H5Pset_vol(access, Handle(H5VLregister_connector(&connector, H5P_DEFAULT)), &info));
}

} // namespace h5bat
