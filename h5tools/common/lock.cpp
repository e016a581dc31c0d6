#include "h5tools/common/lock.hpp"

#include "layout/base/error.hpp"

#include <sys/file.h>

namespace h5bat {

Lock::Lock(const std::string& path, Kind kind) {
    if (path.empty() || !identify(path)) return;
    file_ = std::make_unique<File>(path, File::Mode::read);
    if (flock(file_->descriptor(), (kind == Kind::shared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0) {
        outcome_ = Outcome::held;
    } else {
        outcome_ = errno == EWOULDBLOCK ? Outcome::refused : Outcome::unsupported;
    }
}

Lock::Lock(const std::string& path, Kind kind, std::string_view refusal) : Lock(path, kind) {
    if (outcome_ == Outcome::refused) fail(ErrorKind::io, "{}", refusal);
}

bool is_locked(const std::string& path) {
    return Lock(path, Lock::Kind::shared).outcome() == Lock::Outcome::refused;
}

} // namespace h5bat
