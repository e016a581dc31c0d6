/// An open virtual dataset keeps access properties for its sources. In a parallel file they hold a duplicate
/// of a communicator, and MPICH has only about 2,000 of those. The sources of the virtual stand-ins of
/// formats 1 to 5 are never opened, so once many are open, each further one gives its duplicate back.
///
/// This assumes that HDF5 numbers property lists in turn, and that these have ids. It touches only file
/// access lists that the application has no reference to, and if it finds none, the limit is MPI's as before.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// Counts one open virtual stand-in of a parallel file.
class SourceAccess : Pinned {
public:
    /// Before a native call that may open one.
    static void mark() noexcept;

    /// After that call, if it did.
    SourceAccess();
    ~SourceAccess();
};

} // namespace h5bat
