#pragma once

#include "layout/base/types.hpp"

#include <utility>

namespace h5bat {

/// While one of these lives, the connector is transparent: stand-ins and the note show as they are, and no
/// step starts. That is how h5bat's own use of HDF5's API gets past its own callbacks.
class Transparent : Pinned {
public:
    explicit Transparent(bool transparent = true) : before_(std::exchange(active_, transparent)) {}
    ~Transparent() { active_ = before_; }

    static bool active() { return active_; }

private:
    static inline thread_local bool active_ = false;
    bool before_;
};

} // namespace h5bat
