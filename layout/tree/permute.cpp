#include "layout/tree/permute.hpp"

#include "layout/tree/row_size.hpp"

#include <algorithm>
#include <cstring>

namespace h5bat {
namespace {

[[gnu::always_inline]] inline void prefetch_patch(const std::byte* start, size_t row_size,
                                                  const Patch& patch) {
    if (patch.mask == 0 || patch.count > 8) return prefetch(start, row_size, {0, patch.extent().count});
    for (u64 bits = patch.mask; bits != 0; bits &= bits - 1)
        __builtin_prefetch(start + std::countr_zero(bits) * row_size);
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

std::byte* gather(const std::byte* rows, size_t row_size, std::span<const Run> from, std::byte* out) {
    with_row_size(row_size, [=, &out](auto size) {
        std::byte* next = out;
        for (const Run& run : from) {
            if (run.count == 1) {
                std::memcpy(next, rows + run.first * size, size);
            } else {
                std::memcpy(next, rows + run.first * size, run.count * size);
            }
            next += run.count * size;
        }
        out = next;
    });
    return out;
}

std::byte* gather(const std::byte* rows, u64 first, size_t row_size, std::span<const Patch> from,
                  std::byte* out) {
    constexpr size_t patches_ahead = 16;
    with_row_size(row_size, [=, &out](auto size) {
        const auto start_of = [=](const Patch& patch) { return rows + (patch.first - first) * size; };
        for (const Patch& patch : from.first(std::min(patches_ahead, from.size())))
            prefetch_patch(start_of(patch), size, patch);
        std::byte* next = out;
        for (size_t index = 0; index < from.size(); ++index) {
            if (const size_t ahead = index + patches_ahead; ahead < from.size())
                prefetch_patch(start_of(from[ahead]), size, from[ahead]);
            const Patch patch = from[index];
            const std::byte* start = start_of(patch);
            if (patch.mask == 0) next = std::copy_n(start, patch.count * size, next);
            for (u64 bits = patch.mask; bits != 0; bits &= bits - 1, next += size)
                std::memcpy(next, start + std::countr_zero(bits) * size, size);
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
