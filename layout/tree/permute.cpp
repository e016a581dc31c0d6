#include "layout/tree/permute.hpp"

#include "layout/tree/row_size.hpp"

#include <algorithm>
#include <cstring>

#ifdef __x86_64__
#include <emmintrin.h>
#endif

namespace h5bat {
namespace {

[[gnu::always_inline]] inline void prefetch_patch(const std::byte* start, size_t row_size,
                                                  const Patch& patch) {
    if (patch.mask == 0 || patch.count > 8) return prefetch(start, row_size, {0, patch.extent().count});
    for (u64 bits = patch.mask; bits != 0; bits &= bits - 1)
        __builtin_prefetch(start + std::countr_zero(bits) * row_size);
}

/// Gives `loop` the row size, and a function that copies one row. Stores that bypass the caches need not read
/// the lines that they replace, which saves a third of a pass's traffic.
template <class Loop>
void with_copy(size_t row_size, [[maybe_unused]] Destination destination, Loop loop) {
#ifdef __x86_64__
    if (destination.is_beyond_caches() && (row_size == 4 || row_size == 8)) {
        row_size == 4
            ? loop(FixedSize<4>{},
                   [](std::byte* to, const std::byte* from) {
                       _mm_stream_si32(reinterpret_cast<int*>(to), _mm_cvtsi128_si32(_mm_loadu_si32(from)));
                   })
            : loop(FixedSize<8>{}, [](std::byte* to, const std::byte* from) {
                  _mm_stream_si64(reinterpret_cast<long long*>(to), _mm_cvtsi128_si64(_mm_loadu_si64(from)));
              });
        return _mm_sfence();
    }
#endif
    with_row_size(row_size, [&](auto size) {
        loop(size, [size](std::byte* to, const std::byte* from) { std::memcpy(to, from, size); });
    });
}

} // namespace

void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, std::byte* out) {
    with_row_size(row_size, [=](auto size) {
        for (size_t i = 0; i < from.size(); ++i) std::memcpy(out + i * size, rows + from[i] * size, size);
    });
}

void gather_within(const std::byte* rows, Run held, size_t row_size, std::span<const u32> from,
                   Destination to) {
    constexpr size_t ahead = 48;
    with_copy(row_size, to, [=, out = to.rows](auto size, auto copy) {
        const auto row = [=](size_t i) { return rows + (from[i] - held.first) * size; };
        if (from.size() * 8 >= held.count) { // in any order, so what follows them is brought in meanwhile
            const std::byte* next = rows + held.count * size;
            for (size_t i = 0; i < from.size(); ++i) {
                __builtin_prefetch(next + i * size, 0, 2);
                copy(out + i * size, row(i));
            }
            return;
        }
        for (size_t i = 0; i < from.size(); ++i) {
            __builtin_prefetch(row(std::min(i + ahead, from.size() - 1)), 0, 2);
            copy(out + i * size, row(i));
        }
    });
}

void gather_streams(const std::byte* rows, size_t row_size, std::span<const u32> from, Destination to) {
    with_copy(row_size, to, [=, out = to.rows](auto size, auto copy) {
        for (size_t i = 0; i < from.size(); ++i) {
            const std::byte* row = rows + from[i] * size;
            __builtin_prefetch(row + 128);
            copy(out + i * size, row);
        }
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

void bring_into_cache(ByteView bytes) {
    // Loads, since a processor drops prefetches that come this fast.
    const volatile std::byte* start = bytes.data();
    for (size_t at = 0; at < bytes.size(); at += 64) [[maybe_unused]]
        const std::byte loaded = start[at];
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
