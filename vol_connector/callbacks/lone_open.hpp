#pragma once

#include "vol_connector/callbacks/object.hpp"

namespace h5bat {

/// Keeps the opening of a stand-in from being collective.
///
/// Any one rank may open an ordinary dataset of an MPI-IO file. But to open a virtual one, HDF5 copies the
/// file's access properties for its sources, and that duplicates the communicator, so a lone rank would
/// hang. A stand-in's sources are never opened. So for the length of that one call, the MPI-IO driver's
/// `ctl` callback answers that this rank is alone.
class LoneOpen {
public:
    /// For creating a stand-in in `file`.
    explicit LoneOpen(OpenFile& file);

    /// For opening what `parameters` name from `location`. It does nothing unless that is virtual, since
    /// opening other datasets can make all ranks fill them together.
    LoneOpen(const Object& location, const H5VL_loc_params_t& parameters);

    LoneOpen(const LoneOpen&) = delete;
    LoneOpen& operator=(const LoneOpen&) = delete;
    ~LoneOpen();

    /// Finds the driver through a native file that uses it.
    static void learn_driver(void* native_file);

private:
    void begin();

    bool active_ = false;
};

} // namespace h5bat
