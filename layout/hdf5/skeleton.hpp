#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/system/file.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// The metadata of an HDF5 file, laid out by HDF5 in memory.
///
/// HDF5 decides where everything goes, through a file driver that only takes notes, and h5bat does all
/// the writing. So data can be written from any thread, and HDF5 never meets a full disk, after which
/// it cannot close a file safely.
class Skeleton : Pinned {
public:
    /// Allocations of at least `aligned_from` bytes start on a 4 KiB boundary. Without that, none is padded.
    /// The group for the columns is made to hold so many.
    Skeleton(std::optional<u64> aligned_from, size_t columns);
    ~Skeleton();

    /// Creation properties that keep time stamps out of the file.
    static Handle dataset_properties();

    /// Creates a dataset, and any groups above it.
    Handle create(const std::string& path, hid_t type, std::span<const u64> shape, hid_t properties);

    /// The same for a chunked dataset that readers before HDF5 1.10 need not open. It saves 2 KiB.
    Handle create_with_small_index(const std::string& path, hid_t type, std::span<const u64> shape,
                                   hid_t properties);

    /// Creates a contiguous dataset and returns the offset of its bytes in the file.
    u64 reserve(const std::string& path, hid_t type, std::span<const u64> shape);

    /// Creates a dataset of some rows of a column, in chunks that pass through the column's filters.
    Handle create_filtered(const std::string& path, const ColumnSpec& spec, u64 rows, u64 chunk_rows);

    /// Gives an object a second path.
    void link(const std::string& object, const std::string& path);

    /// Makes `path` lead to an `object` in another `file`.
    void link_outside(const std::string& path, const std::string& file, const std::string& object);

    /// Allocates the filtered chunk that starts at `first_row`, and returns its offset in the file.
    u64 reserve_chunk(hid_t dataset, u64 first_row, ByteView chunk);

    /// Ends the layout, and returns the file's size.
    u64 close();

    /// Then writes HDF5's part of the file.
    void write_to(const File& file) const;

    struct Notes;

private:
    std::unique_ptr<Notes> notes_;
    Handle driver_;
    Handle file_;
    Handle link_properties_;
    Handle reserving_; ///< The creation properties of `reserve`.
};

} // namespace h5bat
