#pragma once

#include "layout/base/types.hpp"

#include <fmt/format.h>

#include <stdexcept>

namespace h5bat {

enum class ErrorKind : u8 {
    argument,    ///< The caller asked for something malformed.
    not_found,   ///< The same, for a step or a species that a data set lacks.
    unsupported, ///< Valid with native HDF5, but not on a rerouted column.
    uncommitted, ///< The data is still in staging, or never left it.
    io,          ///< The file system refused.
    damaged,     ///< A file is missing, short, or not what was written.
    version,     ///< A file comes from a newer h5bat.
    memory,
    hdf5,
    mpi,
};

/// Every failure in h5bat. The text names the object, the cause and, where there is one, the remedy.
class Error : public std::runtime_error {
public:
    Error(ErrorKind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}
    ErrorKind kind() const { return kind_; }
    bool is_misuse() const { return kind_ == ErrorKind::argument || kind_ == ErrorKind::not_found; }

private:
    ErrorKind kind_;
};

[[noreturn]] void throw_formatted(ErrorKind kind, fmt::string_view format, fmt::format_args arguments);

template <class... Arguments>
[[noreturn]] void fail(ErrorKind kind, fmt::format_string<Arguments...> format, Arguments&&... arguments) {
#if FMT_VERSION >= 100000
    throw_formatted(kind, format.get(), fmt::make_format_args(arguments...));
#else
    throw_formatted(kind, format, fmt::make_format_args(arguments...));
#endif
}

/// The exception being handled, whatever its type, as an Error. Call it inside a catch block.
Error current_error();

/// Runs `work`. An error from it is thrown again with "`subject`: " in front.
template <class Work>
decltype(auto) about(std::string_view subject, Work&& work) {
    try {
        return work();
    } catch (const Error& error) {
        fail(error.kind(), "{}: {}", subject, error.what());
    }
}

/// Rejects stored data that breaks an invariant of the format.
inline void expect_stored(bool holds, const char* otherwise) {
    if (!holds) fail(ErrorKind::damaged, "damaged: {}", otherwise);
}

} // namespace h5bat
