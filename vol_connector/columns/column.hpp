#pragma once

#include "vol_connector/columns/transfer.hpp"
#include "vol_connector/host/source_access.hpp"
#include "vol_connector/steps/open_file.hpp"

#include <deque>

namespace h5bat {

/// Within this scope, what is written to a column was read from a dataset with the same filters. It is stored
/// as it is, since a lossy filter could move it a second time.
class CopyingValues : Pinned {
public:
    CopyingValues() { ++depth; }
    ~CopyingValues() { --depth; }

    static bool active() { return depth != 0; }

private:
    static inline thread_local int depth = 0;
};

/// An open dataset that is a stand-in. It takes over reads, writes and questions about storage, and
/// only a collective read communicates. `type` is always the column's own.
class Column : Pinned {
public:
    /// Asked if the options want stored order.
    using SuitsStoredOrder = FunctionRef<bool(OpenStep&, ColumnPlace)>;

    /// `options` are those that the dataset was opened with. `shape` is the stand-in's. A virtual one gives
    /// no type.
    Column(std::shared_ptr<OpenFile> file, StandInPath stand_in, std::vector<u64> shape,
           const Options& options, SuitsStoredOrder suits_stored_order);
    ~Column();

    StandIn stand_in() const { return {step_->address(), key_}; }

    ByteView encoded_type() const { return type_; }

    /// What readers see: fewer rows than were written, under a view or in a sample.
    const std::vector<u64>& shape();

    /// The same as a dataspace, with its limit if it is extendible.
    Handle space();

    const std::vector<u64>& written_shape() {
        shape();
        return written_shape_;
    }

    /// Collective. As H5Dset_extent does. It calls `commit` first if that has to be.
    void resize(const hsize_t* extents, FunctionRef<void()> commit);

    /// As of the last commit before it was opened: whether it has a row for each of its step's particles, and
    /// its name in that step.
    bool has_particles() const { return has_particles_; }
    const std::string& own_name() const { return own_name_; }
    bool may_be_lossy() { return spec(H5I_INVALID_HID).creation.may_be_lossy(); } ///< By its filters.
    bool is_sample() const { return selection_ && selection_->partition().contents == Contents::sample; }
    bool is_viewed() const { return selection_ && is_view_; }
    OpenStep& step() const { return *step_; }

    /// Has every transfer fail for that `reason`, unless it is empty.
    void refuse(std::string reason) { refusal_ = std::move(reason); }

    /// Has it read as those particles, which must be of its own partition.
    void show(std::shared_ptr<const Selection> selection);

    void write(const TransferRequest& request, hid_t type, const void* buffer);
    void read(const TransferRequest& request, hid_t type, void* buffer);

    /// Adds the storage that the application asked for to `properties`.
    void describe_storage(hid_t properties, hid_t type);

    /// As native HDF5 would report it; 0 if it would not have allocated any.
    u64 storage_size();

private:
    void choose_particles(const Options& options, SuitsStoredOrder suits_stored_order);
    void read_once(const TransferRequest& request, hid_t type, void* buffer);
    void write_once(const TransferRequest& request, hid_t type, const void* buffer);
    void following_moves(FunctionRef<void()> work);
    const ColumnSpec& spec(hid_t type);
    bool is_collective(const TransferRequest& request) const;
    std::optional<Buffer> read_through_aggregators(const Runs& rows);
    void expect_no_refusal() const;
    void expect_writable();
    void announce(const Transfer& transfer, const Piece::Layer& write, const ColumnSpec& spec,
                  ByteView packed);
    std::deque<Piece> writes_of_others(const ColumnSpec& spec, const Runs& cells, const Runs& rows_not_own);
    void read_rows(const ColumnSpec& spec, const Runs& cells, const CellMask& needed, const Runs& rows,
                   std::byte* out);
    void read_through_filters(const ColumnSpec& spec, const Runs& rows, std::byte* out);
    void read_written(const ColumnSpec& spec, const Runs& cells, const CellMask& needed, const Runs& rows,
                      std::byte* out, Runs* staged_cells);

    std::shared_ptr<OpenFile> file_;
    std::shared_ptr<OpenStep> step_;
    std::optional<SourceAccess> source_access_;
    std::string key_;
    Bytes type_;
    std::vector<u64> written_shape_;
    std::vector<u64> shape_;
    bool is_view_;
    bool has_length_ =
        false; ///< A reader's column keeps the length that it first had, until it is refreshed.
    bool has_particles_ = false;
    std::string own_name_;
    std::string refusal_;
    std::shared_ptr<const Selection> selection_; ///< Null for written order.
    const StoredColumn* selected_ = nullptr;     ///< This column in the commit that `selection_` is of.
};

} // namespace h5bat
