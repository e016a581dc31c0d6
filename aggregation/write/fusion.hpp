/// Making a few pieces of many small ones. Each piece costs some memory that no limit reaches, and messages
/// of its own, and a program may well write one row at a time.
#pragma once

#include "aggregation/write/staging.hpp"

namespace h5bat {

/// A piece with fewer bytes than this is not worth being one.
constexpr u64 least_bulky_size = 16 * kib;

/// Takes `cells`, which are all or part of the run numbered `run` in `piece` and have the `values`, for the
/// fused pieces of a `group`.
using FusionInput = FunctionRef<void(int group, const Piece& piece, size_t run, Run cells, ByteView values)>;

/// Calls `list` twice, and it must give the same both times. Returns, for each group, one piece for each set
/// of masks that its inputs have.
std::vector<std::pair<int, Piece>> fuse(FunctionRef<void(FusionInput)> list);

} // namespace h5bat
