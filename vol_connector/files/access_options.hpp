/// The options that file access properties carry.
#pragma once

#include "vol_connector/options/options.hpp"

namespace h5bat {

/// What HDF5 keeps for this connector in file access properties.
struct ConnectorInfo {
    std::shared_ptr<const Options> options;
    std::string error; ///< Why the options did not parse.
};

/// The options in file access properties that name this connector. Fails if they did not parse.
std::shared_ptr<const Options> options_in(hid_t access);

/// Sets file access properties to h5bat, whose class is `connector`, with `options`.
void set_options(hid_t access, const H5VL_class_t& connector, std::shared_ptr<const Options> options);

/// The class that HDF5 has initialised, for callbacks that open files. HDF5 cannot look that up by name once
/// the application has closed its own id for it.
inline const H5VL_class_t* running_class = nullptr;

} // namespace h5bat
