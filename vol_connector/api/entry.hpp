/// What every function of h5bat.h does on the way in.
#pragma once

#include "layout/system/workers.hpp"
#include "vol_connector/host/boundary.hpp"
#include "vol_connector/host/instances.hpp"

#include <mutex>

namespace h5bat {

/// An in-transit callback runs within an HDF5 call, whose own lock another thread's turn may be waiting for.
inline thread_local bool is_in_transit = false;

/// Threads take turns at HDF5 and at the catalog. The engine needs neither.
std::unique_lock<std::recursive_mutex> take_turn();

/// For a function that uses HDF5. The ids that it takes must be those of the host, which the default for
/// `caller` lets it check, as that is worked out in the function.
template <class Work>
auto hdf5_call(Work work, const void* caller = __builtin_return_address(0),
               const std::source_location& where = std::source_location::current()) noexcept {
    const auto quietly = [&] {
        if (caller != nullptr) expect_host_of(caller);
        if (!host()) fail(ErrorKind::argument, "query is NULL"); // there can be none yet
        check(H5open());
        const QuietErrors quiet;
        const StandardArithmetic arithmetic;
        return work();
    };
    const auto turn = take_turn();
    return guarded(LogLevel::off, quietly, where);
}

/// For a function that only asks the engine, and so runs beside those of other threads.
template <class Work>
auto engine_call(Work work, const std::source_location& where = std::source_location::current()) noexcept {
    std::unique_lock<std::recursive_mutex> turn;
    const auto alone = [&] {
        try {
            const StandardArithmetic arithmetic;
            return work();
        } catch (...) {
            turn = take_turn(); // at HDF5's error stack
            throw;
        }
    };
    return guarded(LogLevel::off, alone, where);
}

template <class T>
T& given(T* pointer, const char* name) {
    if (pointer == nullptr) fail(ErrorKind::argument, "{} is NULL", name);
    return *pointer;
}

inline std::string text_or_none(const char* text) {
    return text == nullptr ? "" : text;
}

ssize_t give_text(const std::string& text, char* out, size_t size);

/// Sets file access properties to the connector, with those options.
void select_by_text(hid_t access, const std::string& options);

} // namespace h5bat
