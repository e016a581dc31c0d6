#include "vol_connector/api/batch_reader.hpp"

#include "layout/base/text.hpp"
#include "layout/query/tracking.hpp"
#include "vol_connector/columns/types.hpp"

namespace h5bat {
namespace {

/// Small enough for a batch to be still in cache when the caller gets it.
constexpr u64 batch_bytes = mib;
constexpr u64 least_batch_size = 1024;

} // namespace

BatchReader::BatchReader(std::shared_ptr<StoredStep> step, const View& view, View of_file)
    : step_(std::move(step)), of_file_(std::move(of_file)) {
    if (step_->index().particles() == nullptr) fail(ErrorKind::argument, "the step has no columns");
    set_view(view);
}

void BatchReader::take_cost(Query& query) {
    cost_ += std::exchange(query.cost(), {});
}

void BatchReader::expect_whole_file() const {
    if (of_file_.selects_all()) return;
    fail(ErrorKind::argument,
         "the statistics are of all the particles, and the file is open under a view; open it without one");
}

void BatchReader::set_view(const View& asked) {
    const View view = asked.within(of_file_);
    auto query = std::make_unique<Query>(step_, partition(), view);
    candidates_ = query->candidates();
    take_cost(*query);
    query_ = std::move(query);
    asked_ = asked;
    view_ = view;
    next_candidate_ = handed_out_ = 0;
    selected_ = {};
    counted_.clear();
}

size_t BatchReader::add_column(std::string_view name, hid_t memory_type) {
    Output output;
    for (const StoredColumn& column : partition().columns) {
        if (column.spec.name == name || (output.column == nullptr && is_name_for(name, column.spec.name)))
            output.column = &column;
    }
    if (output.column == nullptr) {
        const NamedComponent named = component_named(partition(), name);
        output.column = named.column;
        output.component = &named.column->spec.components[named.component];
    }
    const ColumnSpec& spec = output.column->spec;
    const Handle stored =
        output.component != nullptr ? Handle(H5Tcopy(type_of(*output.component))) : decode_type(spec.type);
    const u64 cells = output.component != nullptr ? 1 : spec.cells_per_row();
    expect_stored(output.component != nullptr || size_of(stored) == spec.cell_size(),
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
    if (!partition().knows_rows()) {
        fail(ErrorKind::argument,
             "the step was written with row_order=stored, so its written rows are not known");
    }
    with_rows_ = true;
}

LeafSlots BatchReader::select(size_t candidate) {
    if (auto counted = counted_.extract(candidate)) return std::move(counted.mapped());
    LeafSlots slots = query_->select(candidates_[candidate]);
    take_cost(*query_);
    return slots;
}

u64 BatchReader::batch_size() const {
    u64 particle_size = sizeof(u64);
    for (const Output& output : outputs_) particle_size += output.stored_size;
    return std::max(least_batch_size, batch_bytes / particle_size);
}

/// Slots from one subfile; none at the end.
LeafSlots BatchReader::next_slots(u64 most) {
    while (handed_out_ == selected_.slots.count()) {
        if (next_candidate_ == candidates_.size()) return {};
        selected_ = select(next_candidate_);
        ++next_candidate_;
        handed_out_ = 0;
    }
    LeafSlots some = selected_.slice(handed_out_, most);
    handed_out_ += some.slots.count();
    return some;
}

void BatchReader::make_room(Output& output, size_t count) {
    const size_t size =
        count * std::max({output.column->spec.row_size(), output.stored_size, output.memory_size});
    if (output.values.size() < size) output.values = Buffer(size);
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
    const Handle stored = decode_type(output.stored_type);
    convert(stored, decode_type(output.memory_type), count * output.stored_size / size_of(stored), values,
            nullptr, H5P_DEFAULT);
}

void BatchReader::fill(h5bat_batch& batch, size_t count) {
    pointers_.clear();
    for (Output& output : outputs_) {
        finish(output, count);
        pointers_.push_back(output.values.data());
        cost_.bytes += count * output.column->spec.row_size();
    }
    batch = {count, pointers_.data(), with_rows_ ? rows_.data() : nullptr};
}

bool BatchReader::next(h5bat_batch& batch) {
    batch = {};
    const StoredStep::Visit visit(*step_);
    const LeafSlots slots = next_slots(batch_size());
    const u64 count = slots.slots.count();
    if (count == 0) return false;
    for (Output& output : outputs_) {
        make_room(output, count);
        step_->read_slots({&partition(), output.column}, slots, output.values.data());
    }
    rows_.resize(with_rows_ ? count : 0);
    if (with_rows_) step_->rows_of_slots(partition(), slots, rows_.data());
    fill(batch, count);
    return true;
}

void BatchReader::expect_arrays(void* const* columns) const {
    if (!outputs_.empty() &&
        (columns == nullptr || std::count(columns, columns + outputs_.size(), nullptr) != 0))
        fail(ErrorKind::argument, "the array for a column is NULL");
}

u64 BatchReader::read(u64 capacity, void* const* columns, u64* rows) {
    if (capacity != 0) expect_arrays(columns);
    if (capacity != 0 && with_rows_ && rows == nullptr)
        fail(ErrorKind::argument, "the array for the rows is NULL");
    const StoredStep::Visit visit(*step_);
    // What has to be converted passes through a buffer, which is to stay in cache.
    const u64 most = std::ranges::all_of(outputs_, &Output::is_as_stored) ? capacity : batch_size();
    u64 done = 0;
    while (done < capacity) {
        const LeafSlots slots = next_slots(std::min(most, capacity - done));
        const u64 count = slots.slots.count();
        if (count == 0) break;
        for (size_t index = 0; index < outputs_.size(); ++index) {
            Output& output = outputs_[index];
            std::byte* out = static_cast<std::byte*>(columns[index]) + done * output.memory_size;
            cost_.bytes += count * output.column->spec.row_size();
            if (output.is_as_stored()) {
                step_->read_slots({&partition(), output.column}, slots, out);
                continue;
            }
            make_room(output, count);
            step_->read_slots({&partition(), output.column}, slots, output.values.data());
            finish(output, count);
            std::copy_n(output.values.data(), count * output.memory_size, out);
        }
        if (with_rows_) step_->rows_of_slots(partition(), slots, rows + done);
        done += count;
    }
    return done;
}

void BatchReader::read_aligned(void* const* columns, u8* present) {
    if (!view_.ids) fail(ErrorKind::argument, "the query has no ids; h5bat_query_set_ids gives it some");
    const size_t count = view_.ids.size();
    if (count == 0) return;
    expect_arrays(columns);
    if (present == nullptr) fail(ErrorKind::argument, "present is NULL");
    std::vector<const StoredColumn*> wanted;
    wanted.reserve(outputs_.size());
    for (const Output& output : outputs_) wanted.push_back(output.column);
    Scan scan({step_}, view_);
    Aligned aligned = align(scan, view_.ids, wanted);
    cost_ += scan.cost();
    for (size_t index = 0; index < outputs_.size(); ++index) {
        Output& output = outputs_[index];
        Buffer rows = std::move(aligned.columns[index]);
        if (!output.is_as_stored()) {
            make_room(output, count);
            std::ranges::copy(rows.view(), output.values.data());
            finish(output, count);
            rows = std::exchange(output.values, {});
        }
        for (size_t place = 0, size = output.memory_size; place < count; ++place) {
            if (aligned.present[place] != 0)
                std::memcpy(static_cast<std::byte*>(columns[index]) + place * size,
                            rows.data() + place * size, size);
        }
    }
    std::ranges::copy(aligned.present, present);
}

Histogram BatchReader::histogram(const HistogramRequest& request) {
    Histogram result = histogram_of({step_}, view_, request, [](double) {});
    cost_ += result.cost;
    return result;
}

u64 BatchReader::count() {
    u64 count = 0;
    for (size_t index = 0; index < candidates_.size(); ++index) {
        const Candidate& candidate = candidates_[index];
        const bool keeps = candidate.verdict != Verdict::all && index >= next_candidate_ && !outputs_.empty();
        count += keeps ? (counted_[index] = select(index)).slots.count() : query_->count(candidate);
    }
    take_cost(*query_);
    return count;
}

void BatchReader::read_together(const Communicator& comm, h5bat_batch& batch) {
    batch = {};
    MatchRequest request{view_, {}, with_rows_};
    for (const Output& output : outputs_) request.keys.push_back(output.column->spec.key);
    Matches matches = read_matches_together(comm, step_, request);
    comm.all_or_none([&] {
        for (size_t index = 0; index < outputs_.size(); ++index) {
            const Bytes stored = std::move(matches.columns[index]);
            make_room(outputs_[index], matches.count);
            std::copy(stored.begin(), stored.end(), outputs_[index].values.data());
        }
        rows_ = std::move(matches.rows);
        fill(batch, matches.count);
    });
}

} // namespace h5bat
