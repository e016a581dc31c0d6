/// The path door: `/_bat/<step>/select/<view>/<column>` opens the step's own column with that view.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// A name, and the lineage to open it with, once any path through `select` has been followed.
class Resolved {
public:
    Resolved(const Object& location, const char* name);

    /// For callbacks that name an object in their location parameters.
    Resolved(const Object& location, const H5VL_loc_params_t& parameters);

    Resolved(const Resolved&) = delete;
    Resolved& operator=(const Resolved&) = delete;

    const char* name() const { return name_; }
    const H5VL_loc_params_t* parameters() const { return &parameters_; }
    const Lineage& lineage() const { return lineage_; }

private:
    void follow(const Object& location);

    const char* name_;
    std::string real_path_;
    H5VL_loc_params_t parameters_{};
    Lineage lineage_;
};

} // namespace h5bat
