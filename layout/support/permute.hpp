/// Moving rows of any width by index. These loops are most of a write's and a read's time.
#pragma once

#include "layout/support/runs.hpp"

namespace h5bat {

/// out[i] = rows[from[i]]
void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, std::byte* out);

/// out[to[i]] = rows[from[i]]
void gather(const std::byte* rows, size_t row_size, std::span<const u32> from, const u64* to, std::byte* out);

/// Packs the rows of `from`, run after run, into `out`. `rows` starts at the row numbered `origin`.
/// Returns the end of what it wrote.
std::byte* gather(const std::byte* rows, size_t row_size, std::span<const Run> from, std::byte* out,
                  u64 origin = 0);

/// out[to[i]] = rows[i]
void scatter(const std::byte* rows, size_t row_size, std::span<const u64> to, std::byte* out);

/// Fills `out` with `count` copies of `value`.
void repeat(ByteView value, size_t count, std::byte* out);

} // namespace h5bat
