/// Finding out which HDF5 a program would use.
#pragma once

#include "layout/base/types.hpp"

#include <set>

namespace h5bat::tools {

struct Hdf5Use {
    enum class Kind : u8 {
        shared,    ///< `path` is the library.
        built_in,  ///< `path` is the program, which has a static HDF5.
        not_found, ///< `path` is the name of a library that the loader cannot find.
        unknown,   ///< A script, or a program that loads HDF5 later or never.
    };

    Kind kind = Kind::unknown;
    std::string path;
    std::string version; ///< Such as "1.14.5"; empty if it is not known.
};

/// The symbols of a shared libhdf5, and of its MPI.
std::set<std::string> symbols_of(const std::string& libhdf5);

bool is_python(const std::string& program);

/// Has a Python write a step through the plugin in `folder`, and read a view of it. Returns what went wrong,
/// or nothing.
std::string try_python(const std::string& program, const std::string& folder);

/// `program` is a path, or a name on the PATH. For Python, the answer is that of its h5py.
Hdf5Use hdf5_of(const std::string& program);

} // namespace h5bat::tools
