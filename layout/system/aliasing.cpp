#include "layout/system/aliasing.hpp"

#include <algorithm>
#include <cstring>

namespace h5bat {
namespace {

constexpr size_t displacement = 64;
constexpr size_t piece_size = mib; ///< It is still in the cache when it is moved.

bool has_flaw() {
#ifdef __x86_64__
    return __builtin_cpu_is("amdfam19h");
#else
    return false;
#endif
}

} // namespace

bool is_aliased(u64 offset, const std::byte* out) {
    const u64 lead = (reinterpret_cast<std::uintptr_t>(out) - offset) % (4 * kib);
    return lead != 0 && lead < 32 && has_flaw();
}

void copy_unaliased(ByteView bytes, std::byte* out) {
    const size_t longest =
        is_aliased(reinterpret_cast<std::uintptr_t>(bytes.data()), out) ? 2 * kib : bytes.size();
    for (size_t at = 0; at < bytes.size(); at += longest)
        std::memmove(out + at, &bytes[at], std::min(longest, bytes.size() - at));
}

void read_displaced(const File& file, u64 offset, std::span<std::byte> out) {
    while (out.size() > displacement) {
        const size_t size = std::min(piece_size, out.size() - displacement);
        file.read_at(offset, out.subspan(displacement, size));
        std::memmove(out.data(), out.data() + displacement, size);
        offset += size;
        out = out.subspan(size);
    }
    file.read_at(offset, out);
}

} // namespace h5bat
