#include "layout/tree/permute.hpp"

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

#ifdef __x86_64__
/// Stores that bypass the caches need not read the lines that they replace, which saves a third of a pass's
/// traffic. Some processors are only fast at them with 16 bytes at a time.
template <size_t size, class Row>
void stream_rows(size_t count, std::byte* out, Row row) {
    constexpr size_t group = sizeof(__m128i) / size;
    size_t i = 0;
    const auto copy_next = [&] { std::memcpy(out + i * size, row(i, size), size); };
    for (; i < count && reinterpret_cast<std::uintptr_t>(out + i * size) % sizeof(__m128i) != 0; ++i)
        copy_next();
    for (; i + group <= count; i += group) {
        const auto load = [&](size_t at) {
            return size == 4 ? _mm_loadu_si32(row(at, size)) : _mm_loadu_si64(row(at, size));
        };
        const auto half = [&](size_t at) {
            return size == 4 ? _mm_unpacklo_epi32(load(at), load(at + 1)) : load(at);
        };
        _mm_stream_si128(reinterpret_cast<__m128i*>(out + i * size),
                         _mm_unpacklo_epi64(half(i), half(i + group / 2)));
    }
    for (; i < count; ++i) copy_next();
    _mm_sfence();
}
#endif

/// to[i] = *row(i, row size)
template <class Row>
void copy_rows(size_t row_size, size_t count, Destination to, Row row) {
#ifdef __x86_64__
    if (to.is_beyond_caches() && row_size == 4) return stream_rows<4>(count, to.rows, row);
    if (to.is_beyond_caches() && row_size == 8) return stream_rows<8>(count, to.rows, row);
#endif
    with_row_size(row_size, [=, out = to.rows](auto size) {
        for (size_t i = 0; i < count; ++i) std::memcpy(out + i * size, row(i, size), size);
    });
}

template <class Index>
void gather_by(const std::byte* rows, size_t row_size, std::span<const Index> from, std::byte* out) {
    with_row_size(row_size, [=](auto size) {
        for (size_t i = 0; i < from.size(); ++i)
            std::memcpy(out + i * size, rows + size_t{from[i]} * size, size);
    });
}

} // namespace

void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, std::byte* out) {
    gather_by(rows, row_size, from, out);
}

void gather(const std::byte* rows, size_t row_size, std::span<const u16> from, std::byte* out) {
    gather_by(rows, row_size, from, out);
}

void gather_within(const std::byte* rows, Run held, size_t row_size, std::span<const u32> from,
                   Destination to) {
    if (from.size() * 8 >= held.count) { // in any order, so what follows them is brought in meanwhile
        const std::byte* next = rows + std::min(held.count * row_size, 128 * kib);
        return copy_rows(row_size, from.size(), to, [=](size_t i, size_t size) {
            __builtin_prefetch(next + i * size, 0, 2);
            return rows + (from[i] - held.first) * size;
        });
    }
    constexpr size_t ahead = 48;
    copy_rows(row_size, from.size(), to, [=](size_t i, size_t size) {
        __builtin_prefetch(rows + (from[std::min(i + ahead, from.size() - 1)] - held.first) * size, 0, 2);
        return rows + (from[i] - held.first) * size;
    });
}

void gather_streams(const std::byte* rows, size_t row_size, std::span<const u32> from, Destination to) {
    copy_rows(row_size, from.size(), to, [=](size_t i, size_t size) {
        const std::byte* row = rows + from[i] * size;
        __builtin_prefetch(row + 128);
        return row;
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
