#include "vol_connector/api/batch_reader.hpp"

#include "layout/query/cursor.hpp"
#include "vol_connector/api/entry.hpp"
#include "vol_connector/columns/types.hpp"

namespace h5bat {
namespace {

/// Small enough for a batch to be still in cache when the caller gets it.
constexpr u64 batch_bytes = mib;
constexpr u64 least_batch_size = 1024;

} // namespace

View view_from(const char* text) {
    return with_view({}, text_or_none(text)).view;
}

BatchReader::BatchReader(Parts parts, const View& view, View of_file)
    : parts_(std::move(parts)), of_file_(std::move(of_file)) {
    u64 rows = 0;
    for (const Part& part : parts_) rows += particles_of(*part).rows;
    for (const StoredColumn& column : partition().columns) shapes_.push_back(column.spec.shape_with(rows));
    set_view(view);
}

void BatchReader::expect_whole_file() const {
    if (of_file_.selects_all()) return;
    fail(ErrorKind::argument,
         "the statistics are of all the particles, and the file is open under a view; open it without one");
}

void BatchReader::start(const View& asked, const View& narrowed) {
    View view = asked.within(narrowed).within(of_file_);
    auto cursor = std::make_unique<Cursor>(parts_, view);
    if (cursor_) cost_ += cursor_->cost();
    cursor_ = std::move(cursor);
    narrowed_ = narrowed;
    asked_ = asked;
    view_ = std::move(view);
}

size_t BatchReader::add_column(std::string_view name, hid_t memory_type) {
    const Pick pick = pick_named(partition(), name);
    const ColumnSpec& spec = pick.column->spec;
    Output output{pick.column, pick.component ? &spec.components[*pick.component] : nullptr};
    const Handle stored = type_of(pick);
    const u64 cells = pick.component ? 1 : spec.cells_per_row();
    expect_stored(pick.component || size_of(stored) == spec.cell_size(),
                  "a column's type has the wrong size");
    about(fmt::format("column {}", name), [&] {
        if (!has_fixed_size(memory_type)) fail(ErrorKind::argument, "the memory type must have a fixed size");
        convert(stored, memory_type, 0, nullptr, nullptr, H5P_DEFAULT);
    });
    output.stored_type = encode_type(stored);
    output.memory_type = encode_type(memory_type);
    output.stored_size = cells * size_of(stored);
    output.memory_size = cells * size_of(memory_type);
    output.converts = check(H5Tequal(stored, memory_type)) == 0;
    outputs_.push_back(std::move(output));
    return outputs_.size() - 1;
}

void BatchReader::add_rows() {
    for (const Part& part : parts_) expect_known_rows(*part, particles_of(*part));
    with_rows_ = true;
}

u64 BatchReader::batch_size() const {
    u64 particle_size = sizeof(u64);
    for (const Output& output : outputs_) particle_size += output.stored_size;
    return std::max(least_batch_size, batch_bytes / particle_size);
}

std::byte* BatchReader::room_in(Output& output, size_t count) {
    const size_t size =
        count * std::max({output.column->spec.row_size(), output.stored_size, output.memory_size});
    if (output.values.size() < size) output.values = Buffer(size);
    return output.values.data();
}

/// Turns stored rows at the front of the output's buffer into what the caller asked for.
void BatchReader::finish(Output& output, size_t count) {
    std::byte* values = output.values.data();
    const size_t row_size = output.column->spec.row_size();
    const bool grows = output.stored_size > row_size; // then the last must move first
    for (size_t done = 0; output.is_picked() && done < count; ++done) {
        const size_t row = grows ? count - 1 - done : done;
        output.component->copy_from(values + row * row_size, values + row * output.stored_size);
    }
    if (!output.converts) return;
    const auto turn = take_turn();
    const QuietErrors quiet;
    const Handle stored = decode_type(output.stored_type);
    convert(stored, decode_type(output.memory_type), count * output.stored_size / size_of(stored), values,
            nullptr, H5P_DEFAULT);
}

/// `read` gives `count` stored rows.
void BatchReader::read_into(std::byte* out, Output& output, size_t count,
                            FunctionRef<void(std::byte*)> read) {
    if (output.is_as_stored()) return read(out);
    read(room_in(output, count));
    finish(output, count);
    std::copy_n(output.values.data(), count * output.memory_size, out);
}

void BatchReader::fill(h5bat_batch& batch, size_t count) {
    pointers_.clear();
    for (Output& output : outputs_) {
        finish(output, count);
        pointers_.push_back(output.values.data());
    }
    batch = {count, pointers_.data(), with_rows_ ? rows_.data() : nullptr};
}

bool BatchReader::next(h5bat_batch& out) {
    out = {};
    std::optional<Batch> batch = cursor_->next(batch_size());
    if (!batch) return false;
    for (Output& output : outputs_) batch->read(*output.column, room_in(output, batch->count()));
    rows_.resize(with_rows_ ? batch->count() : 0);
    if (with_rows_) batch->written_rows(rows_.data());
    fill(out, batch->count());
    return true;
}

void BatchReader::expect_arrays(void* const* columns) const {
    if (!outputs_.empty() &&
        (columns == nullptr || std::count(columns, columns + outputs_.size(), nullptr) != 0))
        fail(ErrorKind::argument, "the array for a column is NULL");
}

u64 BatchReader::read(u64 capacity, void* const* columns, u64* rows) {
    if (capacity != 0) expect_arrays(columns);
    if (capacity != 0 && with_rows_) given(rows, "the array for the rows");
    // What has to be converted passes through a buffer, which is to stay in cache.
    const u64 most = std::ranges::all_of(outputs_, &Output::is_as_stored) ? capacity : batch_size();
    u64 done = 0;
    while (done < capacity) {
        std::optional<Batch> batch = cursor_->next(std::min(most, capacity - done));
        if (!batch) break;
        for (void* const* array = columns; Output & output : outputs_) {
            read_into(static_cast<std::byte*>(*array++) + done * output.memory_size, output, batch->count(),
                      [&](std::byte* out) { batch->read(*output.column, out); });
        }
        if (with_rows_) batch->written_rows(rows + done);
        done += batch->count();
    }
    return done;
}

void BatchReader::read_written(u64 count, void* const* columns, u64* rows) {
    if (count != this->count())
        fail(ErrorKind::argument, "there are {} matches, and not {}", this->count(), count);
    if (count == 0) return;
    expect_arrays(columns);
    if (with_rows_) given(rows, "the array for the rows");
    u64 done = 0;
    u64 first_row = 0;
    for (const Part& shared : parts_) {
        const Part part = shared->lend(shared->frame());
        const Partition& partition = particles_of(*part);
        if (!view_.selects_all()) expect_known_rows(*part, partition);
        const Selection matches(part, partition, view_,
                                partition.knows_rows() ? Order::written : Order::stored);
        for (void* const* array = columns;
             Output & output : std::span(outputs_).first(matches.count() == 0 ? 0 : outputs_.size())) {
            read_into(static_cast<std::byte*>(*array++) + done * output.memory_size, output, matches.count(),
                      [&](std::byte* out) {
                          matches.read(column_like(*output.column, partition), {{0, matches.count()}}, out);
                      });
            cost_.bytes += matches.count() * output.column->spec.row_size();
        }
        for (u64 at = 0; with_rows_ && at < matches.count(); ++at)
            rows[done + at] =
                first_row + (matches.count() == partition.rows ? at : matches.written_rows()[at]);
        done += matches.count();
        first_row += partition.rows;
    }
}

void BatchReader::read_aligned(void* const* columns, u8* present) {
    if (!view_.ids) fail(ErrorKind::argument, "the query has no ids; h5bat_query_set_ids gives it some");
    Cursor cursor(parts_, view_);
    give(align(cursor, view_.ids, this->columns()), columns, present);
    cost_ += cursor.cost();
}

void BatchReader::give(Aligned aligned, void* const* columns, u8* present) {
    const size_t count = aligned.present.size();
    if (count == 0) return;
    expect_arrays(columns);
    std::ranges::copy(aligned.present, &given(present, "present"));
    for (size_t index = 0; index < aligned.columns.size(); ++index) {
        Output& output = outputs_[index];
        const Buffer stored = std::move(aligned.columns[index]);
        const std::byte* rows = stored.data();
        if (!output.is_as_stored()) {
            std::ranges::copy(stored.view(), room_in(output, count));
            finish(output, count);
            rows = output.values.data();
        }
        for (size_t place = 0, size = output.memory_size; place < count; ++place) {
            if (present[place] != 0)
                std::memcpy(static_cast<std::byte*>(columns[index]) + place * size, rows + place * size,
                            size);
        }
    }
}

IdList BatchReader::ids_to_follow(const std::string& column) const {
    return h5bat::ids_to_follow(parts_, asked_.within(narrowed_), of_file_, column);
}

Histogram BatchReader::histogram(const HistogramRequest& request) {
    Histogram result = histogram_of(parts_, view_, request, [](double) {});
    cost_ += result.cost;
    return result;
}

void BatchReader::read_together(const Communicator& comm, h5bat_batch& batch) {
    batch = {};
    MatchRequest request{view_, {}, with_rows_};
    for (const Output& output : outputs_) request.keys.push_back(output.column->spec.key);
    Matches matches = read_matches_together(comm, parts_.front()->lend(parts_.front()->frame()), request);
    comm.all_or_none([&] {
        for (size_t index = 0; index < outputs_.size(); ++index) {
            const Bytes stored = std::move(matches.columns[index]);
            std::ranges::copy(stored, room_in(outputs_[index], matches.count));
            cost_.bytes += stored.size();
        }
        rows_ = std::move(matches.rows);
        fill(batch, matches.count);
    });
}

} // namespace h5bat
