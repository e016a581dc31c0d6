#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// Keeps a child of fork() from writing to a file that its parent has open.
///
/// The child has a copy of HDF5's caches, and HDF5 would write them out when it evicts or closes anything,
/// over whatever the parent has written since. So in the child, the driver's descriptor is made one that only
/// reads.
class Inheritance : Pinned {
public:
    /// `descriptor` is the driver's, or -1 for MPI-IO, whose files a child never closes.
    explicit Inheritance(int descriptor) noexcept;
    ~Inheritance();

    /// HDF5 cannot close a file once a write has failed. So between these calls, its writes go to a file in
    /// memory, and are dropped.
    void begin_closing() noexcept;
    void end_closing() noexcept;

    /// Whether HDF5 has had something dropped, and so may not find again what it had cached.
    bool has_dropped_writes() const { return has_dropped_writes_; }

    /// Lets the child write, as it could natively.
    void take_over() const noexcept;

private:
    void point_at(int other) const noexcept;

    int descriptor_;
    int writing_ = -1;
    int reading_ = -1;
    int sink_ = -1;
    bool has_dropped_writes_ = false;
};

} // namespace h5bat
