/// The *host* is the libhdf5 that h5bat works with. It is whichever one the program brings.
#pragma once

#include "layout/base/types.hpp"
#include "layout/system/library.hpp"

#include <compare>

namespace h5bat {

struct Hdf5Version {
    unsigned major = 0;
    unsigned minor = 0;
    unsigned release = 0;

    /// Whether its connector interface is the one that h5bat implements.
    bool is_known() const { return major == 2 || (major == 1 && minor == 14); }

    std::string text() const;
    auto operator<=>(const Hdf5Version&) const = default;
};

/// The libhdf5 that `user` is, or calls. Nothing if it has none, or has a static one that it does not export.
std::optional<Library> hdf5_used_by(const Library& user);

Hdf5Version version_of(const Library& hdf5);

/// Whether a libhdf5, or a library that it needs, has the symbol.
using HasSymbol = FunctionRef<bool(const char*)>;

/// The first symbol that h5bat needs and a libhdf5 lacks. Null if it has them all.
const char* missing_symbol(HasSymbol has);

/// Fills the table of hdf5_symbols.hpp. Fails, and changes nothing, if h5bat cannot work with that library.
void adopt_host(const Library& hdf5);

/// Nothing until one has been adopted.
const std::optional<Library>& host();

} // namespace h5bat
