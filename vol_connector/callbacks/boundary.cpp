#include "vol_connector/callbacks/boundary.hpp"

namespace h5bat {
namespace {

/// A tool that reads in many pieces meets the same error for each.
bool is_repeat(const std::string& message) {
    static thread_local size_t last = 0;
    const size_t hash = std::hash<std::string>()(message);
    return std::exchange(last, hash) == hash;
}

} // namespace

void Failure::capture() noexcept {
    try {
        try {
            throw;
        } catch (const Hdf5Error& error) {
            stack_ = error.share_stack();
            kind_ = ErrorKind::hdf5;
        } catch (...) {
            const Error error = current_error();
            kind_ = error.kind();
            message_ = error.what();
        }
    } catch (...) {
        kind_ = ErrorKind::memory;
    }
}

void Failure::publish(LogLevel level, const std::source_location& where) noexcept {
    if (stack_ >= 0) {
        H5Eset_current_stack(stack_); // which closes it
        return;
    }
    try {
        if (kind_ != ErrorKind::hdf5 && kind_ != ErrorKind::unsupported && !is_repeat(message_))
            log(level, LogLevel::warn, message_);
    } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): the error stack still gets it
    }
    const hid_t minor = kind_ == ErrorKind::argument || kind_ == ErrorKind::hdf5 ? H5E_BADVALUE
                        : kind_ == ErrorKind::unsupported                        ? H5E_UNSUPPORTED
                        : kind_ == ErrorKind::version                            ? H5E_VERSION
                        : kind_ == ErrorKind::memory                             ? H5E_CANTALLOC
                        : kind_ == ErrorKind::io                                 ? H5E_SYSERRSTR
                                                                                 : H5E_READERROR;
    H5Epush2(H5E_DEFAULT, "h5bat", "h5bat", where.line(), H5E_ERR_CLS, H5E_VOL, minor, "%s",
             message_.empty() ? "out of memory" : message_.c_str());
}

} // namespace h5bat
