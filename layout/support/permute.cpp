#include "layout/support/permute.hpp"

#include <algorithm>
#include <cstring>
#include <type_traits>

namespace h5bat {
namespace {

template <size_t size>
using Fixed = std::integral_constant<size_t, size>;

/// Gives `loop` the common row sizes as constants, which turns its memcpy into plain moves.
template <class Loop>
void with_row_size(size_t row_size, Loop loop) {
    switch (row_size) {
    case 1: return loop(Fixed<1>{});
    case 2: return loop(Fixed<2>{});
    case 4: return loop(Fixed<4>{});
    case 8: return loop(Fixed<8>{});
    case 12: return loop(Fixed<12>{});
    case 16: return loop(Fixed<16>{});
    case 24: return loop(Fixed<24>{});
    case 32: return loop(Fixed<32>{});
    default: return loop(row_size);
    }
}

} // namespace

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

void gather(const std::byte* rows, size_t row_size, std::span<const Run> from, std::byte* out) {
    with_row_size(row_size, [=](auto size) {
        std::byte* next = out;
        for (const Run& run : from) {
            if (run.count == 1) {
                std::memcpy(next, rows + run.first * size, size);
            } else {
                std::memcpy(next, rows + run.first * size, run.count * size);
            }
            next += run.count * size;
        }
    });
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
