/// Random sequences of HDF5 calls on particle steps, natively and through the connector.
///
/// H5BAT_SEEDS sets how many sequences run, and H5BAT_FIRST_SEED where they start. H5BAT_TRACE prints
/// each call before it is made.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <random>

namespace h5bat::test {
namespace {

std::uint64_t setting(const char* name, std::uint64_t otherwise) {
    const char* value = std::getenv(name);
    return value == nullptr ? otherwise : std::stoull(value);
}

/// Elements of a column, and where they go in memory.
struct Transfer {
    Handle file_space;
    Handle memory_space;
    Handle memory_type;
    std::size_t memory_bytes = 0;
};

/// One sequence. Every rank draws the same numbers, so collective calls match.
///
/// MPI-IO defines neither racing writes nor reads of another rank's unsynchronised writes. So between two
/// flushes each row has one writer, and on several ranks a flush precedes any read of the others' rows.
class Sequence {
public:
    Sequence(Run& run, std::uint64_t seed) : run_(run), engine_(seed), file_(run.create()) {
        for (hsize_t& length : lengths_) length = pick({0, 1, 5, 300, 300, 2500, 2500, 2500});
    }

    void play(int calls) {
        using Call = void (Sequence::*)();
        const std::vector<std::pair<int, Call>> weighted = {
            {2, &Sequence::create_step},  {6, &Sequence::create_column}, {3, &Sequence::open_column},
            {2, &Sequence::close_column}, {10, &Sequence::write},        {6, &Sequence::read},
            {1, &Sequence::misuse},       {1, &Sequence::synchronise},   {1, &Sequence::reopen},
            {3, &Sequence::change_links}, {1, &Sequence::copy},          {1, &Sequence::annotate},
            {1, &Sequence::inspect}};
        std::vector<Call> deck;
        for (const auto& [weight, call] : weighted) deck.insert(deck.end(), weight, call);

        lengths_[0] = std::max<hsize_t>(lengths_[0], 5);
        write_step(file_, "Step#0", make_particles(lengths_[0]));
        columns_.push_back(open_dataset(file_, "Step#0/x"));
        for (call_ = 0; call_ < calls; ++call_) {
            barrier();
            (this->*deck[below(deck.size())])();
        }
        columns_.clear();
        file_.close();
        // However much the sequence has deleted, the file ends with something in subfiles.
        write_positions(run_.open(H5F_ACC_RDWR), "Step#9", 100);
    }

private:
    std::uint64_t below(std::uint64_t limit) { return limit == 0 ? 0 : engine_() % limit; }
    bool one_in(std::uint64_t count) { return below(count) == 0; }

    template <class T>
    T pick(std::initializer_list<T> choices) {
        return choices.begin()[below(choices.size())];
    }

    static std::string step_path(std::size_t step) { return "/Step#" + std::to_string(step); }
    std::string any_step() { return step_path(below(lengths_.size())); }
    std::string any_column_in(const std::string& step) {
        return step + pick({"/x", "/x", "/y", "/y", "/z", "/px", "/id", "/v", "/record"});
    }

    std::string announce(const std::string& call) const {
        std::string label = "call " + std::to_string(call_) + ": " + call;
        if (rank() == 0 && std::getenv("H5BAT_TRACE") != nullptr)
            std::fprintf(stderr, "%s %s\n", run_.through_connector() ? "bat" : "native", label.c_str());
        return label;
    }

    /// Makes a call that may fail, and notes whether it did.
    std::int64_t attempt(const std::string& call, const std::function<std::int64_t()>& action) {
        const std::string label = announce(call);
        const std::int64_t status = action();
        run_.note_outcome(label, status);
        return status;
    }

    void keep(hid_t column) {
        if (column >= 0) columns_.emplace_back(column);
    }

    void create_step() {
        const std::string step = any_step();
        const hid_t group = attempt("create " + step, [&] {
            return H5Gcreate2(file_, step.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
        });
        if (group >= 0) ok(H5Gclose(group));
    }

    void create_column() {
        const std::size_t step = below(lengths_.size());
        const std::string path = any_column_in(step_path(step));
        Shape shape = {one_in(8) ? below(400) : lengths_[step]};
        if (path.ends_with("/v")) shape.push_back(3);
        const bool is_record = path.ends_with("/record");
        const Handle type = is_record ? record_type({"a", "b", "c"})
                                      : Handle(H5Tcopy(pick({H5T_IEEE_F64LE, H5T_IEEE_F64LE, H5T_IEEE_F32LE,
                                                             H5T_IEEE_F64BE, H5T_STD_I64LE, H5T_STD_I16BE})));
        Shape chunk = shape;
        chunk[0] = chunk[0] / 3 + 1;
        const Handle creation =
            one_in(4) && shape[0] > 0 ? chunked(chunk) : Handle(H5Pcreate(H5P_DATASET_CREATE));
        // Without a fill value, native HDF5 shows whatever a deleted dataset left in the file.
        const std::array<double, 3> fill = {static_cast<double>(below(3)), -4, 5};
        ok(H5Pset_fill_value(creation, is_record ? hid_t(type) : H5T_NATIVE_DOUBLE, fill.data()));
        // It also skips the fill if the first write covers every row, though perhaps not every member.
        if (is_record) ok(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
        const Handle links(H5Pcreate(H5P_LINK_CREATE));
        ok(H5Pset_create_intermediate_group(links, one_in(2)));
        keep(attempt("create " + path + " of " + std::to_string(shape[0]), [&] {
            return H5Dcreate2(file_, path.c_str(), type, make_space(shape), links, creation, H5P_DEFAULT);
        }));
        unflushed_ = true;
    }

    void open_column() {
        const std::string step = any_step();
        const std::string path = one_in(8) ? step + "/copy" : any_column_in(step);
        keep(attempt("open " + path, [&] { return H5Dopen2(file_, path.c_str(), H5P_DEFAULT); }));
    }

    void close_column() {
        if (columns_.empty()) return;
        std::swap(columns_[below(columns_.size())], columns_.back());
        attempt("close " + name_of(columns_.back()), [&] { return H5Dclose(columns_.back().release()); });
        columns_.pop_back();
    }

    /// An open column, or an invalid id if there is none to be had.
    hid_t any_open_column() {
        for (int tries = 0; tries < 4 && columns_.empty(); ++tries) open_column();
        return columns_.empty() ? H5I_INVALID_HID : hid_t(columns_[below(columns_.size())]);
    }

    /// Depends only on what stays the same when a column is renamed.
    int writer_of(hsize_t row, hsize_t length, std::size_t element_size) const {
        const std::uint64_t split = split_ + element_size;
        if (split % 3 == 0) return static_cast<int>(row * ranks() / length);
        if (split % 3 == 1) return static_cast<int>((row / (1 + split % 11) + split) % ranks());
        return static_cast<int>(split / 3 % ranks());
    }

    std::vector<hsize_t> choose_rows(hid_t column, bool only_mine) {
        const hsize_t length = shape_of(column)[0];
        const std::size_t element_size = H5Tget_size(Handle(H5Dget_type(column)));
        const bool whole = one_in(3);
        const hsize_t first = whole ? 0 : below(length);
        const hsize_t end = whole ? length : first + below(length - first + 1);
        const hsize_t stride = whole ? 1 : pick({1, 1, 2, 13});
        std::vector<hsize_t> rows;
        for (hsize_t row = first; row < end; row += stride)
            if (!only_mine || writer_of(row, length, element_size) == rank()) rows.push_back(row);
        return rows;
    }

    /// Selects the rows, or one component of them, as shuffled points or as a union of hyperslabs.
    Handle select(hid_t column, std::vector<hsize_t> rows) {
        const bool is_matrix = shape_of(column).size() == 2;
        const hsize_t first_component = is_matrix ? below(3) : 0;
        const hsize_t components = is_matrix && first_component == 0 ? pick({1, 3, 3}) : 1;
        const bool as_points = one_in(3);
        std::mt19937_64 shuffler(engine_());

        Handle space(H5Dget_space(column));
        ok(H5Sselect_none(space));
        if (as_points && !rows.empty()) {
            std::shuffle(rows.begin(), rows.end(), shuffler);
            std::vector<hsize_t> coordinates;
            for (const hsize_t row : rows)
                for (hsize_t c = 0; c < components; ++c) {
                    coordinates.push_back(row);
                    if (is_matrix) coordinates.push_back(first_component + c);
                }
            ok(H5Sselect_elements(space, H5S_SELECT_SET, rows.size() * components, coordinates.data()));
            return space;
        }
        for (std::size_t begin = 0, end = 1; begin < rows.size(); begin = end++) {
            const hsize_t stride = end < rows.size() ? rows[end] - rows[begin] : 1;
            while (end < rows.size() && rows[end] == rows[end - 1] + stride) ++end;
            const Shape start = {rows[begin], first_component};
            const Shape strides = {stride, 1};
            const Shape count = {end - begin, components};
            ok(H5Sselect_hyperslab(space, H5S_SELECT_OR, start.data(), strides.data(), count.data(),
                                   nullptr));
        }
        return space;
    }

    Transfer choose_transfer(hid_t column, bool only_mine) {
        Transfer transfer;
        transfer.file_space = select(column, choose_rows(column, only_mine));
        const hsize_t count = ok(H5Sget_select_npoints(transfer.file_space));
        const hsize_t stride = pick({1, 1, 3});
        transfer.memory_space = select_strided(count * stride + 2, below(2), stride, count);
        using Members = std::vector<std::string>;
        transfer.memory_type =
            H5Tget_class(Handle(H5Dget_type(column))) == H5T_COMPOUND
                ? record_type(pick({Members{"a", "b", "c"}, Members{"b"}, Members{"c", "a"}}))
                : Handle(
                      H5Tcopy(pick({H5T_NATIVE_DOUBLE, H5T_NATIVE_DOUBLE, H5T_NATIVE_FLOAT, H5T_STD_I32BE})));
        transfer.memory_bytes = (count * stride + 2) * H5Tget_size(transfer.memory_type);
        return transfer;
    }

    Handle choose_mode() { return one_in(2) ? collective_transfer() : Handle(H5Pcreate(H5P_DATASET_XFER)); }

    void note_read(const std::string& call, hid_t column, const Transfer& transfer) {
        std::string bytes(transfer.memory_bytes, '?');
        const Handle mode = choose_mode();
        attempt(call, [&] {
            return H5Dread(column, transfer.memory_type, transfer.memory_space, transfer.file_space, mode,
                           bytes.data());
        });
        run_.note("call " + std::to_string(call_) + ": values", bytes);
    }

    void write() {
        const hid_t column = any_open_column();
        if (column < 0) return;
        const Transfer transfer = choose_transfer(column, true);
        std::vector<double> values = noise(transfer.memory_bytes / 4, engine_() + rank());
        for (double& value : values) value = value * 2000 - 1000;
        if (H5Tget_class(transfer.memory_type) != H5T_COMPOUND)
            ok(H5Tconvert(H5T_NATIVE_DOUBLE, transfer.memory_type, values.size(), values.data(), nullptr,
                          H5P_DEFAULT));
        const Handle mode = choose_mode();
        const bool written = attempt("write " + name_of(column), [&] {
                                 return H5Dwrite(column, transfer.memory_type, transfer.memory_space,
                                                 transfer.file_space, mode, values.data());
                             }) >= 0;
        unflushed_ = true;
        barrier();
        if (one_in(3) && written) note_read("read back", column, transfer);
    }

    void read() {
        const hid_t column = any_open_column();
        if (column < 0) return;
        if (unflushed_ && ranks() > 1) synchronise();
        const bool only_mine = one_in(2);
        note_read("read " + name_of(column), column, choose_transfer(column, only_mine));
    }

    void misuse() {
        const hid_t column = any_open_column();
        if (column < 0) return;
        const hsize_t count = ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(column))));
        const bool wrong_type = one_in(2);
        const Handle memory = make_space({wrong_type ? count : count + 1});
        const Handle type(wrong_type ? H5Tcopy(H5T_C_S1) : H5Dget_type(column));
        const std::vector<double> values(3 * count + 3);
        attempt((wrong_type ? "write text to " : "write too much to ") + name_of(column),
                [&] { return H5Dwrite(column, type, memory, H5S_ALL, H5P_DEFAULT, values.data()); });
    }

    void start_epoch() {
        barrier();
        unflushed_ = false;
        split_ = below(1000);
    }

    void synchronise() {
        const hid_t object = columns_.empty() || one_in(2) ? file_ : columns_.back();
        attempt("flush", [&] { return H5Fflush(object, H5F_SCOPE_LOCAL); });
        start_epoch();
    }

    void reopen() {
        columns_.clear();
        attempt("close the file", [&] { return H5Fclose(file_.release()); });
        writable_ = !one_in(5);
        announce(writable_ ? "reopen" : "reopen read-only");
        file_ = run_.open(writable_ ? H5F_ACC_RDWR : H5F_ACC_RDONLY);
        start_epoch();
    }

    void change_links() {
        if (!writable_) return; // native HDF5 refuses too late, and then cannot close the file
        const bool whole_step = one_in(4);
        const std::string from = whole_step ? any_step() : any_column_in(any_step());
        const std::string to = whole_step ? any_step() : any_column_in(any_step());
        const std::string change = pick({"delete", "move", "link"});
        attempt(change + " " + from + (change == "delete" ? "" : " to " + to), [&] {
            if (change == "delete") return H5Ldelete(file_, from.c_str(), H5P_DEFAULT);
            const auto call = change == "move" ? H5Lmove : H5Lcreate_hard;
            return call(file_, from.c_str(), file_, to.c_str(), H5P_DEFAULT, H5P_DEFAULT);
        });
    }

    void copy() {
        if (!writable_) return;
        const std::string from = any_column_in(any_step());
        const std::string to = any_step() + "/copy";
        if (unflushed_ && ranks() > 1) synchronise();
        // Native HDF5 can copy stale values from under the write buffer of an open dataset.
        if (!run_.through_connector()) flush(file_);
        attempt("copy " + from + " to " + to,
                [&] { return H5Ocopy(file_, from.c_str(), file_, to.c_str(), H5P_DEFAULT, H5P_DEFAULT); });
        if (ranks() > 1) synchronise();
    }

    void annotate() {
        const hid_t column = any_open_column();
        if (column < 0 || !writable_) return;
        announce("annotate " + name_of(column));
        write_attribute(column, "note" + std::to_string(call_), call_);
    }

    void inspect() {
        const std::string step = any_step();
        const std::string label = announce("inspect " + step);
        run_.note(label + " open objects", H5Fget_obj_count(file_, H5F_OBJ_ALL));
        if (H5Lexists(file_, step.c_str(), H5P_DEFAULT) > 0) run_.note(label, link_names(file_, step));
        for (const Handle& column : columns_) {
            run_.note(label + " " + name_of(column), shape_of(column));
            run_.note(label + " layout", H5Pget_layout(Handle(H5Dget_create_plist(column))));
        }
    }

    Run& run_;
    std::mt19937_64 engine_;
    Handle file_;
    std::vector<Handle> columns_;
    std::array<hsize_t, 3> lengths_{};
    std::uint64_t split_ = 0;
    bool unflushed_ = true;
    bool writable_ = true;
    int call_ = 0;
};

} // namespace

TEST_CASE("Random sequences of calls give native results and native failures", "[differential]") {
    // Each number of ranks gets sequences of its own.
    const std::uint64_t first =
        setting("H5BAT_FIRST_SEED", 1'000'000 * ranks() + (mpi_is_running() ? 0 : 500'000));
    const std::uint64_t count = setting("H5BAT_SEEDS", mpi_is_running() ? 10 : 60);
    const std::uint64_t seed = GENERATE_COPY(range(first, first + count));
    INFO("H5BAT_FIRST_SEED=" << seed << " H5BAT_SEEDS=1 H5BAT_TRACE=1 repeats this sequence");
    check_same_as_native({.either_way = {"/copy"}}, [&](Run& run) { Sequence(run, seed).play(80); });
}

} // namespace h5bat::test
