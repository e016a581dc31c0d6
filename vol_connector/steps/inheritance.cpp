#include "vol_connector/steps/inheritance.hpp"

#include <array>
#include <cstdio>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utility>

namespace h5bat {

Inheritance::Inheritance(int descriptor) noexcept : descriptor_(descriptor) {
    if (descriptor_ < 0) return;
    std::array<char, 32> path{};
    std::snprintf(path.data(), path.size(), "/proc/self/fd/%d", descriptor_);
    writing_ = fcntl(descriptor_, F_DUPFD_CLOEXEC, 0);
    reading_ = open(path.data(), O_RDONLY | O_CLOEXEC);
    if (reading_ < 0) reading_ = open("/", O_RDONLY | O_CLOEXEC); // a folder, so that reads fail too
    point_at(reading_);
}

Inheritance::~Inheritance() {
    for (const int own : {writing_, reading_, sink_}) {
        if (own >= 0) close(own);
    }
}

/// Some drivers remember the position.
void Inheritance::point_at(int other) const noexcept {
    if (other < 0) return;
    if (other != writing_) lseek(other, lseek(descriptor_, 0, SEEK_CUR), SEEK_SET);
    dup3(other, descriptor_, O_CLOEXEC);
}

void Inheritance::begin_closing() noexcept {
    if (descriptor_ < 0) return;
    sink_ = memfd_create("h5bat", MFD_CLOEXEC);
    point_at(sink_);
}

void Inheritance::end_closing() noexcept {
    struct stat sink{};
    struct stat driver{};
    if (sink_ < 0) return;
    has_dropped_writes_ |= fstat(sink_, &sink) != 0 || sink.st_size != 0;
    if (fstat(descriptor_, &driver) == 0 && driver.st_ino == sink.st_ino && driver.st_dev == sink.st_dev) {
        point_at(reading_);
    } else {
        descriptor_ = -1; // HDF5 has closed it
    }
    close(std::exchange(sink_, -1));
}

void Inheritance::take_over() const noexcept {
    point_at(writing_);
}

} // namespace h5bat
