#include "layout/support/permute.hpp"

#include "layout/support/row_size.hpp"

#include <algorithm>
#include <cstring>

namespace h5bat {

void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, std::byte* out) {
    with_row_size(row_size, [=](auto size) {
        for (size_t i = 0; i < from.size(); ++i) std::memcpy(out + i * size, rows + from[i] * size, size);
    });
}

void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, const u64* to,
            std::byte* out) {
    with_row_size(row_size, [=](auto size) {
        for (size_t i = 0; i < from.size(); ++i) std::memcpy(out + to[i] * size, rows + from[i] * size, size);
    });
}

std::byte* gather(const std::byte* rows, size_t row_size, std::span<const Run> from, std::byte* out,
                  u64 origin) {
    with_row_size(row_size, [=, &out](auto size) {
        std::byte* next = out;
        for (const Run& run : from) {
            if (run.count == 1) {
                std::memcpy(next, rows + (run.first - origin) * size, size);
            } else {
                std::memcpy(next, rows + (run.first - origin) * size, run.count * size);
            }
            next += run.count * size;
        }
        out = next;
    });
    return out;
}

void scatter(const std::byte* rows, size_t row_size, std::span<const u64> to, std::byte* out) {
    with_row_size(row_size, [=](auto size) {
        for (size_t i = 0; i < to.size(); ++i) std::memcpy(out + to[i] * size, rows + i * size, size);
    });
}

void repeat(ByteView value, size_t count, std::byte* out) {
    const size_t total = value.size() * count;
    if (total == 0) return;
    std::memcpy(out, value.data(), value.size());
    for (size_t filled = value.size(); filled < total; filled *= 2) {
        std::memcpy(out + filled, out, std::min(filled, total - filled));
    }
}

} // namespace h5bat
