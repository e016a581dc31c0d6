/// A way round a flaw of AMD's Zen 3 and 4. Their string copy, which Linux reads files with, is three times
/// slower if its destination is 1 to 31 bytes further into a page than its source. Columns start on a page,
/// and malloc's large blocks 16 bytes into one, so that is the commonest read of all.
#pragma once

#include "layout/system/file.hpp"

namespace h5bat {

/// Whether this processor would be slow to read from `offset` of a file to `out`.
bool is_aliased(u64 offset, const std::byte* out);

/// Has the effect of `File::read_at`, but reads each piece a little further on and then moves it back.
void read_displaced(const File& file, u64 offset, std::span<std::byte> out);

/// Copies `bytes`, where the flaw would show in pieces too short for the string copy.
void copy_unaliased(ByteView bytes, std::byte* out);

} // namespace h5bat
