/// HDF5's shuffle, deflate and fletcher32 filters, producing the bytes that HDF5 itself reads.
/// Unlike HDF5's own, they can run on many threads.
#pragma once

#include "layout/system/buffer.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

Bytes apply_filters(std::span<const Filter> pipeline, size_t cell_size, ByteView chunk);

/// Fills `chunk`, which has the size that it had before filtering.
void undo_filters(std::span<const Filter> pipeline, size_t cell_size, ByteView stored,
                  std::span<std::byte> chunk);

} // namespace h5bat
