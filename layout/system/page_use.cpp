#include "layout/system/page_use.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

namespace h5bat {
namespace {

constexpr u64 fault_around = 64 * kib;
constexpr u8 uses_until_hot = 16; ///< More than a progressive read makes, as it never comes back.

bool is_cached(const std::byte* byte) {
    const auto past_page = reinterpret_cast<std::uintptr_t>(byte) % static_cast<u64>(sysconf(_SC_PAGESIZE));
    unsigned char state = 0;
    return mincore(const_cast<std::byte*>(byte - past_page), 1, &state) == 0 && (state & 1) != 0;
}

bool faults_when_touched(const volatile std::byte* byte) {
    rusage before{};
    rusage after{};
    getrusage(RUSAGE_THREAD, &before);
    [[maybe_unused]] const std::byte touched = *byte;
    getrusage(RUSAGE_THREAD, &after);
    return after.ru_minflt != before.ru_minflt || after.ru_majflt != before.ru_majflt;
}

} // namespace

// No portable call tells, but touching one half of a huge page maps the other half too.
bool PageUse::is_huge(u64 part, u64 offset) {
    const auto [known, is_new] = huge_.try_emplace(part, false);
    const u64 other = offset ^ mib;
    if (is_new && other < mapped_.size() && is_cached(&mapped_[offset]) && is_cached(&mapped_[other])) {
        faults_when_touched(&mapped_[offset]);
        known->second = !faults_when_touched(&mapped_[other]);
    }
    return known->second;
}

bool PageUse::is_hot(Run bytes) {
    uses_.resize(ceil_div(mapped_.size(), fault_around));
    bool hot = true;
    for (u64 stretch = bytes.first / fault_around; stretch * fault_around < bytes.end(); ++stretch) {
        if (uses_[stretch] == uses_until_hot) continue;
        ++uses_[stretch];
        hot = false;
    }
    return hot;
}

} // namespace h5bat
