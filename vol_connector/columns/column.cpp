#include "vol_connector/columns/column.hpp"

#include "aggregation/read/collective_read.hpp"
#include "layout/tree/permute.hpp"
#include "vol_connector/columns/description.hpp"
#include "vol_connector/steps/staging_marks.hpp"

namespace h5bat {

Column::Column(std::shared_ptr<OpenFile> file, const StandIn& stand_in, std::vector<u64> shape,
               const Options& options, SuitsStoredOrder suits_stored_order)
    : file_(std::move(file)), step_(file_->step(stand_in.step)), key_(stand_in.key), written_shape_(shape),
      shape_(std::move(shape)), is_view_(options.has_view()) {
    const StandardArithmetic arithmetic;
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

/// Looking for the file at every call would cost more than a small read does.
void Column::following_moves(FunctionRef<void()> work) {
    try {
        return work();
    } catch (const Error&) {
        if (!file_->follow_move()) throw;
    }
    work();
}

void Column::choose_particles(const Options& options, SuitsStoredOrder suits_stored_order) {
    if (is_view_) step_->expect_committed();
    if (is_view_) spec(H5I_INVALID_HID);
    const ColumnPlace place = step_->place(key_);
    if (!place) return;
    const Partition& partition = *place.partition;
    const bool viewed = is_view_ && &partition == step_->stored()->index().particles();
    const bool skips_row_map = !options.write.keep_row_order && !file_->access().writable &&
                               !partition.batches.empty() && !viewed && partition.keeps_rows() &&
                               suits_stored_order(*step_, place);
    if (viewed && place.column->spec.name.starts_with('/')) {
        fail(ErrorKind::unsupported,
             "it was moved here from another step, so no view of this one applies to it");
    }
    if (!viewed && !skips_row_map && partition.keeps_rows()) return;
    selection_ = step_->select(partition, viewed ? options.view : View{});
    selected_ = place.column;
    shape_.front() = selection_->count();
}

const ColumnSpec& Column::spec(hid_t type) {
    const ColumnSpec* found = selection_ ? &selected_->spec : step_->spec(key_);
    if (found == nullptr && !step_->stored() && !identify(step_->folder())) {
        fail(ErrorKind::uncommitted,
             "{}/{} is missing: either the step was never committed, because its writer stopped before a "
             "flush or "
             "close, or the .bat folder is not beside the file",
             step_->folder(), index_name);
    }
    if (found == nullptr) {
        fail(ErrorKind::uncommitted,
             "it was never committed to {}/{}, because its writer stopped before a flush or close, or that "
             "file was removed",
             step_->folder(), index_name);
    }
    expect_stored(found->shape == written_shape_ && (type < 0 || found->cell_size() == size_of(type)),
                  "the dataset does not match its step's index");
    return *found;
}

void Column::expect_writable() {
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
    if (place) file_->expect_changeable(*step_);
}

void Column::mark_staged(const Runs& cells, const ColumnSpec& spec) {
    if (file_->comm().size() == 1 || !step_->place(key_)) return;
    const Run before = step_->marked[key_];
    u64 first = before.count == 0 ? UINT64_MAX : before.first;
    u64 end = before.end();
    for (const Run& run : cells) {
        first = std::min(first, run.first / spec.cells_per_row());
        end = std::max(end, ceil_div(run.end(), spec.cells_per_row()));
    }
    if (before == Run{first, end - first}) return;
    StagingMarks(step_->folder(), file_->access().session, key_)
        .set(file_->comm().rank(), {first, end - first});
    step_->marked[key_] = {first, end - first};
}

void Column::write(const TransferRequest& request, hid_t type, const void* buffer) {
    following_moves([&] { write_once(request, type, buffer); });
}

void Column::write_once(const TransferRequest& request, hid_t type, const void* buffer) {
    const Stopwatch watch(step_->staging_seconds);
    expect_writable();
    is_collective(request); // staging is the same either way, but a serial file refuses it
    const ColumnSpec& column = spec(type);
    const Transfer transfer(request, shape_, type, buffer);
    if (transfer.cells().empty()) return;
    Buffer packed = file_->staging_buffer(transfer.packed_size(), *step_);
    transfer.pack(buffer, packed.data());
    packed.evict();
    mark_staged(transfer.cells(), column);
    step_->staged[key_].add(transfer.cells(), transfer.mask(), std::move(packed));
}

/// Fills `out` with the set `rows`. Only the bytes `needed` of the set `cells` must be right.
void Column::read_rows(const ColumnSpec& spec, const Runs& cells, const CellMask& needed, const Runs& rows,
                       std::byte* out) {
    if (selection_) return selection_->read(*selected_, rows, out);
    const ColumnPlace place = step_->place(key_);
    const auto staged = step_->staged.find(key_);
    const Pieces pieces = staged == step_->staged.end() ? Pieces{} : staged->second.pieces();
    const Runs elsewhere =
        pieces.empty() ? rows
                       : rows_of_cells(difference(cells, cells_set_by(pieces, needed)), spec.cells_per_row());
    const Communicator& comm = file_->comm();
    if (comm.size() > 1 && file_->access().writable && !elsewhere.empty() &&
        (!place ||
         StagingMarks(step_->folder(), file_->access().session, key_).others_hold(comm.rank(), elsewhere))) {
        fail(ErrorKind::uncommitted, "another rank may still hold some of these rows; flush the file on "
                                     "every rank before reading them");
    }
    if (place) expect_particles(*place.partition);
    if (place && !place.partition->keeps_rows()) {
        fail(ErrorKind::argument,
             "the step has been finished without its written order since this was opened; open it again");
    }
    if (place && !elsewhere.empty()) {
        step_->stored()->read_rows(place, rows, out);
    } else {
        repeat(spec.fill, total_count(rows) * spec.cells_per_row(), out);
    }
    if (!pieces.empty())
        overlay(pieces, PackedRuns(cells_of_rows(rows, spec.cells_per_row())), spec.cell_size(), out);
}

/// Collective. The set `rows`, if it is better to get them through read aggregators.
std::optional<Buffer> Column::read_through_aggregators(const Runs& rows) {
    const ColumnPlace place = selection_ ? ColumnPlace{} : step_->place(key_);
    const bool is_plain = place && !place.column->batch.empty() && place.partition->keeps_rows() &&
                          !step_->staged.contains(key_);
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
        Runs places;
        for (const Run& run : transfer->cells()) {
            whole_rows.for_each_overlap(run,
                                        [&](Run part, u64 place) { append(places, {place, part.count}); });
        }
        gather(all->data(), column->cell_size(), places, packed);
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
