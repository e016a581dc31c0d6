#pragma once

#include "aggregation/read/collective_read.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/query/histogram.hpp"
#include "layout/query/tracking.hpp"
#include "vol_connector/h5bat.h"

namespace h5bat {

/// The view that the text of a function of h5bat.h gives. It may be null.
View view_from(const char* text);

/// A query whose matches are handed out in batches, in the caller's types. It takes a turn at HDF5 only to
/// convert them.
class BatchReader {
public:
    /// It stays within the view `of_file`, whatever other view it is given.
    BatchReader(Parts parts, const View& view, View of_file = {});

    const Parts& parts() const { return parts_; }
    const Partition& partition() const { return particles_of(*parts_.front()); }
    const View& view() const { return asked_; }

    /// Of one of the partition's columns, with the rows of all the parts.
    const std::vector<u64>& shape_of(size_t column) const { return shapes_[column]; }

    /// Fails if the file has a view, since statistics are of all the particles.
    void expect_whole_file() const;

    /// Starts again. Nothing changes if the view does not fit the step.
    void set_view(const View& asked) { start(asked, narrowed_); }

    /// The same, but from now on it also stays within the view that it had.
    void narrow(const View& asked) { start(asked, asked_.within(narrowed_)); }

    size_t add_column(std::string_view name, hid_t memory_type);
    void add_rows();
    std::vector<const StoredColumn*> columns() const { return mapped(outputs_, &Output::column); }

    bool next(h5bat_batch& out);

    /// Into the caller's arrays. Returns how many particles it read.
    u64 read(u64 capacity, void* const* columns, u64* rows);

    /// All the matches, which must be `count`, in written order.
    void read_written(u64 count, void* const* columns, u64* rows);

    /// A row for each of the view's ids.
    void read_aligned(void* const* columns, u8* present);

    /// The same from rows that were found elsewhere.
    void give(Aligned aligned, void* const* columns, u8* present);

    IdList ids_to_follow(const std::string& column) const;

    Histogram histogram(const HistogramRequest& request);

    u64 count() { return cursor_->count(!outputs_.empty()); }
    Cost cost() const { return Cost(cost_) += cursor_->cost(); }

    /// Collective.
    void read_together(const Communicator& comm, h5bat_batch& batch);

private:
    struct Output {
        const StoredColumn* column = nullptr;
        const Component* component = nullptr; ///< Null for whole rows.
        Bytes stored_type;                    ///< Encoded, so that a query holds no HDF5 id.
        Bytes memory_type;
        size_t stored_size = 0; ///< For each particle.
        size_t memory_size = 0;
        bool converts = false;
        Buffer values;

        bool is_picked() const {
            return component != nullptr && (stored_size != column->spec.row_size() || component->is_narrow());
        }
        bool is_as_stored() const { return !converts && !is_picked(); }
    };

    void start(const View& asked, const View& narrowed);
    void expect_arrays(void* const* columns) const;
    u64 batch_size() const;
    static std::byte* room_in(Output& output, size_t count);
    static void finish(Output& output, size_t count);
    static void read_into(std::byte* out, Output& output, size_t count, FunctionRef<void(std::byte*)> read);
    void fill(h5bat_batch& batch, size_t count);

    Parts parts_;
    std::vector<std::vector<u64>> shapes_;
    View of_file_;
    View narrowed_;
    View asked_;
    View view_; ///< All three together.
    std::unique_ptr<Cursor> cursor_;
    std::vector<Output> outputs_;
    std::vector<const void*> pointers_;
    bool with_rows_ = false;
    std::vector<u64> rows_;
    Cost cost_; ///< Apart from that of the cursor.
};

} // namespace h5bat
