/// Moving rows of any width by index. These loops are most of a write's and a read's time.
#pragma once

#include "layout/base/types.hpp"
#include "layout/tree/slot_set.hpp"

#include <algorithm>
#include <type_traits>

namespace h5bat {

/// out[i] = rows[from[i]]
void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, std::byte* out);
void gather(const std::byte* rows, size_t row_size, std::span<const u16> from, std::byte* out);

/// Where a loop's rows go: some way into an array of `whole_size` bytes, which other calls fill the rest of.
struct Destination {
    std::byte* rows = nullptr;
    u64 whole_size = 0;

    bool is_beyond_caches() const { return whole_size >= 12 * mib; }
};

/// The same, where `rows` has only the slots `held`, and may not be in cache yet.
void gather_within(const std::byte* rows, Run held, size_t row_size, std::span<const u32> from,
                   Destination to);

/// The same as the first, where `from` interleaves more ascending streams than the processor can follow.
void gather_streams(const std::byte* rows, size_t row_size, std::span<const u32> from, Destination to);

/// Packs the rows of `from`, run after run, into `out`. Returns the end of what it wrote.
std::byte* gather(const std::byte* rows, size_t row_size, std::span<const Run> from, std::byte* out);

/// The same, where `rows` start at the slot `first`.
std::byte* gather(const std::byte* rows, u64 first, size_t row_size, std::span<const Patch> from,
                  std::byte* out);

/// Starts to bring the first of some rows into cache. The processor follows longer runs by itself.
/// GCC deletes calls to a function that only prefetches, unless it has inlined them first.
[[gnu::always_inline]] inline void prefetch(const std::byte* rows, size_t row_size, Run run) {
    constexpr u64 line = 64;
    const u64 first = run.first * row_size;
    const u64 end = first + std::min(run.count * row_size, kib);
    for (u64 at = first / line * line; at < end; at += line) __builtin_prefetch(rows + at);
}

void bring_into_cache(ByteView bytes);

/// out[to[i]] = rows[i]
void scatter(const std::byte* rows, size_t row_size, std::span<const u64> to, std::byte* out);

/// Fills `out` with `count` copies of `value`.
void repeat(ByteView value, size_t count, std::byte* out);

template <size_t size>
using FixedSize = std::integral_constant<size_t, size>;

/// Gives `loop` the common row sizes as constants, which turns its memcpy into plain moves.
template <class Loop>
void with_row_size(size_t row_size, Loop loop) {
    switch (row_size) {
    case 1: return loop(FixedSize<1>{});
    case 2: return loop(FixedSize<2>{});
    case 4: return loop(FixedSize<4>{});
    case 8: return loop(FixedSize<8>{});
    case 12: return loop(FixedSize<12>{});
    case 16: return loop(FixedSize<16>{});
    case 24: return loop(FixedSize<24>{});
    case 32: return loop(FixedSize<32>{});
    default: return loop(row_size);
    }
}

} // namespace h5bat
