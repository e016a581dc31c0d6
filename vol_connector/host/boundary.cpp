#include "vol_connector/host/boundary.hpp"

#include "layout/hdf5/hdf5_host.hpp"

namespace h5bat {
namespace {

/// Not a std::string, which would be gone by the time a step fails to commit at exit.
thread_local std::array<char, 4 * kib> last_failure{};
thread_local ErrorKind last_failure_kind = ErrorKind::argument;

/// Keeps `message`, and says whether it differs from the last. A tool that reads in many pieces meets
/// the same error for each.
bool remember(std::string_view message) {
    message = message.substr(0, last_failure.size() - 1);
    if (message == last_failure.data()) return false;
    last_failure[message.copy(last_failure.data(), message.size())] = '\0';
    return true;
}

} // namespace

const char* Failure::last_message() noexcept {
    return last_failure.data();
}

ErrorKind Failure::last_kind() noexcept {
    return last_failure_kind;
}

void Failure::capture() noexcept {
    try {
        try {
            throw;
        } catch (const Hdf5Error& error) {
            stack_ = error.share_stack();
            kind_ = ErrorKind::hdf5;
            message_ = error.what();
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
    const bool is_new = remember(message_);
    last_failure_kind = kind_;
    if (!host()) return;
    if (stack_ >= 0) {
        H5Eset_current_stack(stack_); // which closes it
        return;
    }
    try {
        if (kind_ != ErrorKind::hdf5 && kind_ != ErrorKind::unsupported && is_new)
            log(level, LogLevel::warn, message_);
    } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): the error stack still gets it
    }
    const bool is_misuse = kind_ == ErrorKind::argument || kind_ == ErrorKind::not_found;
    const hid_t minor = is_misuse || kind_ == ErrorKind::hdf5 ? H5E_BADVALUE
                        : kind_ == ErrorKind::unsupported     ? H5E_UNSUPPORTED
                        : kind_ == ErrorKind::version         ? H5E_VERSION
                        : kind_ == ErrorKind::memory          ? H5E_CANTALLOC
                        : kind_ == ErrorKind::io              ? H5E_SYSERRSTR
                                                              : H5E_READERROR;
    H5Epush2(H5E_DEFAULT, "h5bat", "h5bat", where.line(), H5E_ERR_CLS, H5E_VOL, minor, "%s",
             message_.empty() ? "out of memory" : message_.c_str());
}

} // namespace h5bat
