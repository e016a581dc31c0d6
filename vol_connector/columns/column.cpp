#include "vol_connector/columns/column.hpp"

#include "aggregation/read/collective_read.hpp"
#include "layout/format/ledger.hpp"
#include "layout/hdf5/creation.hpp"
#include "layout/system/spill.hpp"
#include "layout/tree/permute.hpp"
#include "vol_connector/commit/committer.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/steps/shared_staging.hpp"

namespace h5bat {

Column::Column(std::shared_ptr<OpenFile> file, StandInPath stand_in, std::vector<u64> shape,
               const Options& options, SuitsStoredOrder suits_stored_order)
    : file_(std::move(file)), step_(file_->step(stand_in.stand_in.step)),
      key_(std::move(stand_in.stand_in.key)), type_(std::move(stand_in.type)), written_shape_(shape),
      shape_(std::move(shape)), is_view_(options.has_view()) {
    const StandardArithmetic arithmetic;
    if (file_->access().parallel && type_.empty()) source_access_.emplace();
    expect_stored(!shape_.empty(), "a stand-in is not an array");
    try {
        following_moves([&] { choose_particles(options, suits_stored_order); });
    } catch (const Error&) {
        // Its name, shape and attributes can still be listed. Reading it will give the error.
        if (is_view_) throw;
    }
    ++step_->open_columns[key_];
}

Column::~Column() {
    const auto count = step_->open_columns.find(key_);
    if (--count->second == 0) step_->open_columns.erase(count);
}

/// Looking for the file at every call would cost more than a small read does. So it is a failure that shows
/// the file to have moved, or an SWMR writer to have replaced the subfiles.
void Column::following_moves(FunctionRef<void()> work) {
    constexpr int most_attempts = 100;
    for (int attempt = 1;; ++attempt) {
        try {
            return work();
        } catch (const Error&) {
            const bool has_changed =
                file_->follow_move() || (file_->access().follows_writer && file_->catch_up(*step_));
            if (!has_changed || attempt == most_attempts) throw;
        }
    }
}

void Column::choose_particles(const Options& options, SuitsStoredOrder suits_stored_order) {
    if (is_view_) step_->expect_committed();
    if (is_view_) spec(H5I_INVALID_HID);
    const ColumnPlace place = step_->place(key_);
    if (!place) return;
    shape();
    const Partition& partition = *place.partition;
    const bool skips_row_map = !options.write.keep_row_order && !is_view_ && !file_->access().writable &&
                               !partition.batches.empty() && partition.keeps_rows() &&
                               suits_stored_order(*step_, place);
    has_particles_ = &partition == step_->stored()->index().particles();
    own_name_ = place.column->spec.name;
    if (skips_row_map || !partition.keeps_rows())
        show(std::make_shared<Selection>(step_->stored(), partition, View{}, Order::stored));
}

void Column::show(std::shared_ptr<const Selection> selection) {
    selected_ = selection->partition().find(key_);
    if (selected_ == nullptr)
        fail(ErrorKind::argument,
             "it was moved out of its step without the plugin, so no view of that applies to it");
    selection_ = std::move(selection);
    shape_.front() = selection_->count();
}

const ColumnSpec& Column::spec(hid_t type) {
    const ColumnSpec* found = selection_ ? &selected_->spec : step_->spec(key_);
    if (found == nullptr) step_->fail_for_lack_of_column();
    const bool can_grow = row_limit(key_) && !selection_;
    if (can_grow && (file_->access().writable || !std::exchange(has_length_, true)))
        shape_.front() = written_shape_.front() = found->rows();
    const bool has_shape =
        found->shape == written_shape_ || (row_limit(key_) && found->rows() > written_shape_.front() &&
                                           found->shape_with(written_shape_.front()) == written_shape_);
    expect_stored(has_shape && (type < 0 || found->cell_size() == size_of(type)),
                  "the dataset does not match its step's index");
    return *found;
}

const std::vector<u64>& Column::shape() {
    if (row_limit(key_)) following_moves([&] { spec(H5I_INVALID_HID); }); // only its step knows
    return shape_;
}

Handle Column::space() {
    const std::optional<u64> limit = row_limit(key_);
    return limit && !selection_ ? extendible_space(shape(), *limit) : simple_space(shape());
}

void Column::resize(const hsize_t* extents, FunctionRef<void()> commit) {
    const std::optional<u64> limit = row_limit(key_);
    const u64 before = shape().front();
    if (std::equal(shape_.begin(), shape_.end(), extents)) {
        if (spec(H5I_INVALID_HID).creation.chunk.empty())
            fail(ErrorKind::hdf5, "dataset has contiguous storage");
        return;
    }
    if (!limit || !std::equal(shape_.begin() + 1, shape_.end(), extents + 1)) {
        fail(ErrorKind::unsupported,
             "a particle column can change only its number of rows, and only if it was "
             "created with room to grow");
    }
    const u64 rows = extents[0];
    if (rows > std::min(*limit, max_column_size / spec(H5I_INVALID_HID).row_size()))
        fail(ErrorKind::hdf5, "dimension cannot exceed the existing maximal size");
    if (rows > max_rows)
        fail(ErrorKind::unsupported,
             "a column can have {} rows at most; without columns=all it would be native", max_rows);
    const Communicator& comm = file_->comm();
    comm.all_or_none([&] { expect_writable(); });
    if (file_->committer().is_writing(*step_) || (rows < before && comm.any(step_->staged.contains(key_))))
        commit();
    step_->resize(key_, rows);
}

void Column::expect_no_refusal() const {
    if (!refusal_.empty()) fail(ErrorKind::argument, "{}", refusal_);
}

void Column::expect_writable() {
    expect_no_refusal();
    const FileAccess& access = file_->access();
    if (is_view_)
        fail(ErrorKind::argument, "a view is read-only; open it without box, where or quality to write");
    if (!access.writable) fail(ErrorKind::hdf5, "no write intent on file");
    if (!access.obstacle.empty())
        fail(ErrorKind::argument, "its particles cannot be written, because {}", access.obstacle);
    const ColumnPlace place = step_->place(key_);
    if (place && !place.partition->keeps_rows()) {
        fail(
            ErrorKind::argument,
            "the step was finished with keep=, row_order=stored or in-transit analysis, so its written order "
            "is gone and it cannot be rewritten");
    }
    if (place && step_->staged.empty()) expect_writable_folder(folder_of_index(step_->folder()));
    if (place) file_->expect_changeable(*step_);
}

/// Leaves word of a write for the other ranks, who would otherwise read what was there before.
void Column::announce(const Transfer& transfer, const Piece::Layer& write, const ColumnSpec& spec,
                      ByteView packed) {
    const bool shares = file_->options().shares_staging;
    if (file_->comm().size() == 1 || (!shares && !step_->place(key_))) return;
    const StagingMarks marks(*file_, *step_, key_);
    if (shares) {
        if (step_->marked.empty()) file_->make_folder_of(*step_);
        Journal(marks.path(), file_->comm().rank()).append(transfer.cells(), write, packed);
    }
    const Run before = step_->marked[key_];
    u64 first = before.count == 0 ? UINT64_MAX : before.first;
    u64 end = before.end();
    for (const Run& run : transfer.cells()) {
        first = std::min(first, run.first / spec.cells_per_row());
        end = std::max(end, ceil_div(run.end(), spec.cells_per_row()));
    }
    if (before == Run{first, end - first}) return;
    if (before.count == 0) need_step_folder(step_->folder());
    marks.set({first, end - first});
    step_->marked[key_] = {first, end - first};
}

void Column::write(const TransferRequest& request, hid_t type, const void* buffer) {
    if (h5bat::is_collective(request.properties)) file_->count_collective_write();
    following_moves([&] { write_once(request, type, buffer); });
}

void Column::write_once(const TransferRequest& request, hid_t type, const void* buffer) {
    const Stopwatch watch(step_->staging_seconds);
    expect_writable();
    const bool collective = is_collective(request);
    const ColumnSpec& column = spec(type);
    std::optional<const Transfer> transfer;
    file_->as_staging(*step_, SIZE_MAX, [&] { transfer.emplace(request, shape_, type, buffer); });
    if (transfer->cells().empty()) return;
    Buffer packed;
    file_->as_staging(*step_, MemoryLimit::smallest, [&] { packed = Buffer(transfer->packed_size()); });
    // In the background the other threads are writing the last step, and this one must not wait for them.
    transfer->pack(buffer, packed.data(), file_->options().background ? Workers() : file_->workers());
    const Piece::Layer write{transfer->mask(), file_->stamp(collective)};
    announce(*transfer, write, column, packed.view());
    file_->as_staging(*step_, MemoryLimit::smallest,
                      [&] { step_->staged[key_].add(transfer->cells(), write, std::move(packed)); });
    step_->staged[key_].needs_filters |= !CopyingValues::active();
    note_use_of_spill(transfer->packed_size() + 2 * transfer->cells().size() * sizeof(Run));
}

/// What other ranks have staged of the set `cells`. Unless they share it, this fails if there may be any in
/// the rows that this rank has not written itself.
std::deque<Piece> Column::writes_of_others(const ColumnSpec& spec, const Runs& cells,
                                           const Runs& rows_not_own) {
    const Communicator& comm = file_->comm();
    std::deque<Piece> pieces;
    if (comm.size() == 1 || !file_->access().writable) return pieces;
    const StagingMarks marks(*file_, *step_, key_);
    if (file_->options().shares_staging) {
        for (const int rank : marks.others_holding(rows_of_cells(cells, spec.cells_per_row())))
            Journal(marks.path(), rank)
                .read(cells, spec.cell_size(), file_->clocks()[rank] - file_->clocks()[comm.rank()], pieces);
    } else if (!rows_not_own.empty() &&
               (!step_->place(key_) || !marks.others_holding(rows_not_own).empty())) {
        fail(ErrorKind::uncommitted, "another rank may still hold some of these rows; flush the file on "
                                     "every rank before reading them, or run with staging=shared");
    }
    return pieces;
}

/// Fills `out` with the set `rows`. Only the bytes `needed` of the set `cells` must be right.
void Column::read_rows(const ColumnSpec& spec, const Runs& cells, const CellMask& needed, const Runs& rows,
                       std::byte* out) {
    if (selection_) return selection_->read(*selected_, rows, out);
    const auto staged = step_->staged.find(key_);
    const bool is_pending = staged != step_->staged.end()
                                ? staged->second.needs_filters
                                : file_->options().shares_staging && file_->access().writable;
    if (is_pending && spec.creation.may_be_lossy()) return read_through_filters(spec, rows, out);
    read_written(spec, cells, needed, rows, out, nullptr);
}

/// Staged values read as the commit will store them, which can depend on all the rest of their chunks.
void Column::read_through_filters(const ColumnSpec& spec, const Runs& rows, std::byte* out) {
    Runs bands;
    for (const Run& run : rows) include(bands, bands_around(spec, run));
    const size_t row_size = spec.row_size();
    const Buffer values(total_count(bands) * row_size);
    Runs staged_cells;
    read_written(spec, cells_of_rows(bands, spec.cells_per_row()), {}, bands, values.data(), &staged_cells);
    const PackedRuns written(std::move(staged_cells));
    std::byte* next = values.data();
    for (const Run& run : bands)
        replay_filters(spec, run, written, std::exchange(next, next + run.count * row_size));
    const PackedRuns all(std::move(bands));
    for (const Run& run : rows) {
        all.for_each_overlap(run, [&](Run part, u64 place) {
            out = std::copy_n(values.data() + place * row_size, part.count * row_size, out);
        });
    }
}

/// As `read_rows`, with staged values as they were written. It lists those in `staged_cells`, unless that is
/// null.
void Column::read_written(const ColumnSpec& spec, const Runs& cells, const CellMask& needed, const Runs& rows,
                          std::byte* out, Runs* staged_cells) {
    const ColumnPlace place = step_->place(key_);
    const auto staged = step_->staged.find(key_);
    Pieces pieces = staged == step_->staged.end() ? Pieces{} : staged->second.pieces();
    const Runs elsewhere = pieces.empty()
                               ? rows
                               : rows_of_cells(difference(cells, cells_set_by(pieces, needed, hull(cells))),
                                               spec.cells_per_row());
    const std::deque<Piece> others = writes_of_others(spec, cells, elsewhere);
    for (const Piece& piece : others) pieces.push_back(&piece);
    if (place) expect_particles(*place.partition);
    if (place && !place.partition->keeps_rows()) {
        fail(ErrorKind::argument,
             "the step has been finished without its written order since this was opened; open it again");
    }
    if (place && !elsewhere.empty()) {
        step_->stored()->read_surviving_rows(place, rows, step_->surviving_rows(key_), out);
    } else {
        repeat(spec.fill, total_count(rows) * spec.cells_per_row(), out);
    }
    if (!pieces.empty())
        overlay(pieces, PackedRuns(cells_of_rows(rows, spec.cells_per_row())), spec.cell_size(), out);
    if (staged_cells != nullptr) *staged_cells = cells_touched_by(pieces, hull(cells));
}

/// Collective. The set `rows`, if it is better to get them through read aggregators.
std::optional<Buffer> Column::read_through_aggregators(const Runs& rows) {
    const ColumnPlace place = selection_ ? ColumnPlace{} : step_->place(key_);
    const bool is_plain = place && !place.column->batch.empty() && place.partition->keeps_rows() &&
                          !place.partition->is_partial() && !step_->staged.contains(key_) &&
                          !step_->changes.resized.contains(key_);
    if (!aggregators_save_opens(file_->comm(), is_plain ? place.partition : nullptr, rows))
        return std::nullopt;
    return read_rows_together(file_->comm(), *step_->stored(), place, rows);
}

void Column::read(const TransferRequest& request, hid_t type, void* buffer) {
    if (!is_collective(request)) return following_moves([&] { read_once(request, type, buffer); });
    file_->follow_move(); // one rank cannot try again alone
    read_once(request, type, buffer);
}

void Column::read_once(const TransferRequest& request, hid_t type, void* buffer) {
    const ColumnSpec* column = nullptr;
    std::optional<Transfer> transfer;
    Runs cells;
    Runs rows;
    std::optional<Buffer> all;
    const bool together = is_collective(request) && file_->comm().size() > 1;
    const auto prepare = [&] {
        expect_no_refusal();
        column = &spec(type);
        transfer.emplace(request, shape_, type, buffer);
        cells = as_set(transfer->cells());
        rows = rows_of_cells(cells, column->cells_per_row());
        if (together) all = read_through_aggregators(rows);
    };
    together ? file_->comm().all_or_none(prepare) : prepare();

    const auto produce = [&](std::byte* packed) {
        const StandardArithmetic arithmetic;
        const PackedRuns whole_rows(cells_of_rows(rows, column->cells_per_row()));
        if (!all && whole_rows.runs() == transfer->cells())
            return read_rows(*column, cells, transfer->mask(), rows, packed);
        // Parts of rows, or points in any order.
        if (!all)
            read_rows(*column, cells, transfer->mask(), rows,
                      all.emplace(whole_rows.count() * column->cell_size()).data());
        transfer->pick(whole_rows, all->data(), packed);
    };
    transfer->unpack(produce, buffer);
}

bool Column::is_collective(const TransferRequest& request) const {
    const bool collective = h5bat::is_collective(request.properties);
    if (collective && !file_->access().parallel)
        fail(ErrorKind::hdf5, "collective access is for MPI-based drivers only");
    return collective;
}

void Column::describe_storage(hid_t properties, hid_t type) {
    ColumnSpec described;
    try {
        described = spec(type);
    } catch (const Error&) { // tools ask this before they read, and it is the read that should tell them
        return;
    }
    // A view can be shorter than a chunk, which HDF5 would not accept from a program that copies it.
    Creation& creation = described.creation;
    if (selection_ && !creation.chunk.empty())
        creation.chunk.front() = std::max<u64>(1, std::min(creation.chunk.front(), shape_.front()));
    restore_creation(properties, described, type);
}

u64 Column::storage_size() {
    const ColumnSpec& column = spec(H5I_INVALID_HID);
    const Creation& creation = column.creation;
    const StoredColumn* stored = selection_ ? selected_ : step_->place(key_).column;
    const bool is_stored = stored != nullptr && !stored->batch.empty();
    if (!is_stored && !creation.allocated_early && !step_->staged.contains(key_)) return 0;
    if (is_stored && !creation.filters.empty() && shape_ == written_shape_) return stored->stored_bytes;
    u64 size = column.cell_size();
    for (size_t axis = 0; axis < shape_.size(); ++axis) {
        size *= axis < creation.chunk.size() && creation.chunk[axis] != 0
                    ? round_up(shape_[axis], creation.chunk[axis])
                    : shape_[axis];
    }
    return size;
}

} // namespace h5bat
