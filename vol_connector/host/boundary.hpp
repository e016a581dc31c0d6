/// The edge between HDF5's C and h5bat's C++. No exception crosses it.
#pragma once

#include "vol_connector/options/options.hpp"

namespace h5bat {

/// An exception on its way to HDF5's error stack. Most HDF5 calls clear that stack, including those in
/// destructors, so it can only be put there once the exception itself is gone.
class Failure {
public:
    /// Takes the exception being handled.
    void capture() noexcept;

    /// Also prints what users must not miss, since tools and many programs hide HDF5's errors.
    void publish(LogLevel level, const std::source_location& where) noexcept;

    /// Of the last one that this thread published.
    static const char* last_message() noexcept;
    static ErrorKind last_kind() noexcept;

private:
    hid_t stack_ = H5I_INVALID_HID;
    ErrorKind kind_ = ErrorKind::memory;
    std::string message_;
};

/// Runs `work`. If it throws, reports that as HDF5 does and returns null or -1.
template <class Work>
auto guarded(LogLevel level, Work&& work,
             const std::source_location& where = std::source_location::current()) noexcept {
    using Result = decltype(work());
    Failure failure;
    try {
        if constexpr (std::is_void_v<Result>) {
            work();
            return herr_t{0};
        } else {
            return work();
        }
    } catch (...) {
        failure.capture();
    }
    failure.publish(level, where);
    if constexpr (std::is_pointer_v<Result>) {
        return Result{nullptr};
    } else {
        return std::conditional_t<std::is_void_v<Result>, herr_t, Result>{-1};
    }
}

} // namespace h5bat
