/// An open virtual dataset keeps access properties for its sources. In a parallel file they hold a duplicate
/// of a communicator, and MPICH has only about 2,000 of those. A stand-in's sources are never opened, so once
/// many are open, each new one gives its duplicate back. One that is created always does, since its header
/// keeps a second duplicate for as long as it is in HDF5's metadata cache, and that can hold thousands.
///
/// This assumes that HDF5 numbers property lists in turn, and that these have ids. It touches only file
/// access lists that the application has no reference to, and if it finds none, the limit is MPI's as before.
#pragma once

#include "layout/storage/hdf5.hpp"

namespace h5bat {

/// Counts one open stand-in of a parallel file.
class SourceAccess {
public:
    /// Before a native call that may open a stand-in, or that will create one in a parallel file.
    static void mark(bool creates = false) noexcept;

    /// After that call, if it did.
    SourceAccess();
    SourceAccess(const SourceAccess&) = delete;
    SourceAccess& operator=(const SourceAccess&) = delete;
    ~SourceAccess();
};

} // namespace h5bat
