#pragma once

#include "aggregation/write/staging.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/system/workers.hpp"

#include <optional>

namespace h5bat {

/// The arguments of one dataset's H5Dread or H5Dwrite.
struct TransferRequest {
    hid_t memory_type;
    hid_t memory_space;
    hid_t file_space;
    hid_t properties;
};

/// The cells that a request selects in a dataset of that shape, in the selection's order.
Runs selected_cells(const TransferRequest& request, const std::vector<u64>& shape);

/// A copy of transfer properties that one rank may use alone, and on any file.
Handle independent_copy(hid_t properties);

/// Moves values between the application's buffer and cells that are packed, in the file's type and the
/// order of the file selection. It refuses what native HDF5 refuses.
class Transfer {
public:
    Transfer(const TransferRequest& request, const std::vector<u64>& shape, hid_t file_type,
             const void* buffer);

    const Runs& cells() const { return cells_; }
    size_t packed_size() const { return count_ * size_of(file_type_); }

    /// The bytes of each cell that this transfer concerns.
    const CellMask& mask() const { return mask_; }

    void pack(const void* buffer, std::byte* packed, const Workers& workers) const;

    /// Packs its cells from `values`, which has the cells `held`.
    void pick(const PackedRuns& held, const std::byte* values, std::byte* packed) const;

    /// Has `produce` write the packed cells, straight into `buffer` if they need no more work.
    void unpack(FunctionRef<void(std::byte*)> produce, void* buffer) const;

private:
    void for_each_memory_batch(FunctionRef<void(std::span<const Run>)> visit) const;
    void gather_memory(const void* buffer, std::byte* out) const;
    void transform(bool writing, std::byte* in_memory_type, std::byte* in_file_type) const;

    TransferRequest request_;
    hid_t file_type_;
    Runs cells_;
    u64 count_ = 0;
    size_t memory_size_;
    CellMask mask_;
    bool converts_;
    bool transforms_ = false;
    std::optional<u64> contiguous_from_; ///< The first element, if the memory selection is one run.
};

} // namespace h5bat
