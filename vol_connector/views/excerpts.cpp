#include "vol_connector/views/excerpts.hpp"

#include "layout/tree/permute.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/objects/column_access.hpp"

#include <cmath>
#include <numeric>

namespace h5bat {
namespace {

constexpr u64 longest_read = 32 * mib;
constexpr u64 gap_worth_skipping = 64 * kib;

std::vector<u64> with_extent(std::vector<u64> shape, size_t axis, u64 extent) {
    shape[axis] = extent;
    return shape;
}

/// The dataset is taken as *lines*, each of which has an entry of some cells for every particle. There is one
/// line unless the particles run along its second axis.
class Follower final : public Excerpt {
public:
    Follower(std::shared_ptr<const Subset> subset, std::vector<u64> written_shape, size_t axis)
        : Excerpt(with_extent(written_shape, axis, subset->count())), subset_(std::move(subset)),
          written_shape_(std::move(written_shape)), axis_(axis),
          entry_cells_(std::accumulate(written_shape_.begin() + static_cast<i64>(axis) + 1,
                                       written_shape_.end(), u64{1}, std::multiplies<>())) {}

    void read(const Object& dataset, const TransferRequest& request, void* buffer) const override {
        const Handle type(H5Tcopy(type_of_column(dataset)));
        if (!has_fixed_size(type)) return read_points(dataset, request, buffer);
        const Transfer transfer(request, shape(), type, buffer);
        transfer.unpack(
            [&](std::byte* packed) { read_blocks(dataset, type, pieces_of(transfer.cells()), packed); },
            buffer);
    }

private:
    /// Cells of one entry.
    struct Piece {
        u64 written; ///< The first of them, in the dataset as it was written.
        u64 count;
        u64 place; ///< Among those that were asked for.
    };

    std::vector<Piece> pieces_of(const Runs& cells) const {
        std::vector<Piece> pieces;
        u64 place = 0;
        for (const Run& run : cells) {
            for (u64 cell = run.first; cell < run.end(); cell += pieces.back().count) {
                const u64 entry = cell / entry_cells_;
                const u64 within = cell % entry_cells_;
                const u64 written = entry / subset_->count() * subset_->population() +
                                    subset_->written_row(entry % subset_->count());
                pieces.push_back({written * entry_cells_ + within,
                                  std::min(entry_cells_ - within, run.end() - cell), place});
                place += pieces.back().count;
            }
        }
        return pieces;
    }

    /// Reads stretches of entries and picks from them, which is far faster than HDF5's selections of points.
    void read_blocks(const Object& dataset, hid_t type, std::vector<Piece> pieces, std::byte* packed) const {
        std::ranges::sort(pieces, {}, &Piece::written);
        const size_t cell_size = size_of(type);
        const u64 entry_size = entry_cells_ * cell_size;
        // A gap within a chunk is not worth skipping, as the chunk would be decoded again.
        const bool is_contiguous =
            check(H5Pget_layout(ask_native(dataset, H5VL_DATASET_GET_DCPL))) == H5D_CONTIGUOUS;
        const u64 gap = (is_contiguous ? gap_worth_skipping : longest_read) / entry_size + 1;
        const u64 population = subset_->population();
        const Handle space = simple_space(written_shape_);
        for (auto piece = pieces.begin(); piece != pieces.end();) {
            const u64 first = piece->written / entry_cells_;
            const u64 limit =
                std::min(first + longest_read / entry_size + 1, (first / population + 1) * population);
            u64 last = first;
            const auto end = std::find_if(piece, pieces.end(), [&](const Piece& next) {
                const u64 entry = next.written / entry_cells_;
                const bool is_far = entry >= limit || entry > last + gap;
                last = is_far ? last : entry;
                return is_far;
            });
            std::vector<hsize_t> start(written_shape_.size());
            std::vector<hsize_t> count(written_shape_.begin(), written_shape_.end());
            start[0] = first / population;
            count[0] = 1;
            start[axis_] = first % population;
            count[axis_] = last + 1 - first;
            check(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
            const Buffer block(count[axis_] * entry_size);
            read_as_written(dataset,
                            {type, simple_space(std::vector<u64>(count.begin(), count.end())), space,
                             H5P_DATASET_XFER_DEFAULT},
                            block.data());
            for (; piece != end; ++piece) {
                std::memcpy(packed + piece->place * cell_size,
                            block.data() + (piece->written - first * entry_cells_) * cell_size,
                            piece->count * cell_size);
            }
        }
    }

    /// Values of variable length are allocated as they are read, so only those that are wanted may be.
    void read_points(const Object& dataset, TransferRequest request, void* buffer) const {
        const size_t rank = written_shape_.size();
        std::vector<hsize_t> points;
        for (const Piece& piece : pieces_of(selected_cells(request, shape()))) {
            for (u64 cell = piece.written; cell < piece.written + piece.count; ++cell) {
                points.resize(points.size() + rank);
                auto index = points.rbegin();
                u64 rest = cell;
                for (size_t axis = rank; axis-- != 0; rest /= written_shape_[axis])
                    *index++ = rest % written_shape_[axis];
            }
        }
        const Handle space = simple_space(written_shape_);
        check(points.empty()
                  ? H5Sselect_none(space)
                  : H5Sselect_elements(space, H5S_SELECT_SET, points.size() / rank, points.data()));
        const Handle viewed = simple_space(shape());
        if (request.file_space == H5S_PLIST)
            fail(ErrorKind::unsupported,
                 "H5S_PLIST cannot select values of variable length in a view; pass a dataspace");
        if (request.memory_space == H5S_ALL)
            request.memory_space = request.file_space == H5S_ALL ? hid_t{viewed} : request.file_space;
        request.file_space = space;
        const Handle independent = independent_copy(request.properties);
        if (!dataset.sources) request.properties = independent;
        read_as_written(dataset, request, buffer);
    }

    std::shared_ptr<const Subset> subset_;
    std::vector<u64> written_shape_;
    size_t axis_;
    u64 entry_cells_;
};

class JoinedColumn final : public Excerpt {
public:
    JoinedColumn(std::shared_ptr<const Subset> subset, std::vector<const StoredColumn*> columns)
        : Excerpt(columns.front()->spec.shape_with(subset->count())), subset_(std::move(subset)),
          columns_(std::move(columns)) {}

    void read(const Object& /*dataset*/, const TransferRequest& request, void* buffer) const override {
        const ColumnSpec& spec = columns_.front()->spec;
        const Handle type = decode_type(spec.type);
        expect_stored(size_of(type) == spec.cell_size(), "a column's type has the wrong size");
        const Transfer transfer(request, shape(), type, buffer);
        const Runs rows = rows_of_cells(as_set(transfer.cells()), spec.cells_per_row());
        const PackedRuns whole_rows(cells_of_rows(rows, spec.cells_per_row()));
        const auto produce = [&](std::byte* packed) {
            if (whole_rows.runs() == transfer.cells()) return subset_->read(columns_, rows, packed);
            const Buffer all(total_count(rows) * spec.row_size());
            subset_->read(columns_, rows, all.data());
            transfer.pick(whole_rows, all.data(), packed);
        };
        transfer.unpack(produce, buffer);
    }

private:
    std::shared_ptr<const Subset> subset_;
    std::vector<const StoredColumn*> columns_;
};

class Restatement final : public Excerpt {
public:
    Restatement(std::vector<u64> shape, Bytes values)
        : Excerpt(std::move(shape)), values_(std::move(values)) {}

    void read(const Object& dataset, const TransferRequest& request, void* buffer) const override {
        const Handle type(H5Tcopy(type_of_column(dataset)));
        const Transfer transfer(request, shape(), type, buffer);
        transfer.unpack(
            [&](std::byte* packed) { gather(values_.data(), size_of(type), transfer.cells(), packed); },
            buffer);
    }

private:
    Bytes values_;
};

class Refusal final : public Excerpt {
public:
    Refusal(std::vector<u64> shape, Error reason) : Excerpt(std::move(shape)), reason_(std::move(reason)) {}

    void read(const Object& /*dataset*/, const TransferRequest& /*request*/,
              void* /*buffer*/) const override {
        fail(reason_.kind(), "{}", reason_.what());
    }

private:
    Error reason_;
};

} // namespace

void Subset::add(std::shared_ptr<const Selection> selection) {
    const Part& part = parts_.emplace_back(Part{std::move(selection), population_, count_});
    population_ += part.selection->partition().rows;
    count_ += part.selection->count();
}

u64 Subset::written_row(u64 particle) const {
    const Part& part = *std::prev(std::ranges::upper_bound(parts_, particle, {}, &Part::first));
    return part.first_written + part.selection->written_rows()[particle - part.first];
}

u64 Subset::count_before(u64 written_row) const {
    const Part& part = *std::prev(std::ranges::upper_bound(parts_, written_row, {}, &Part::first_written));
    const std::vector<u64>& rows = part.selection->written_rows();
    if (part.selection->order() != Order::written && !rows.empty())
        fail(ErrorKind::argument, "it lists runs of rows, and this view's particles are in another order");
    return part.first +
           static_cast<u64>(std::ranges::lower_bound(rows, written_row - part.first_written) - rows.begin());
}

Run Subset::renumber(Run written) const {
    const u64 first = count_before(written.first);
    return {first, count_before(written.end()) - first};
}

void Subset::read(std::span<const StoredColumn* const> columns, const Runs& rows, std::byte* out) const {
    const PackedRuns wanted(rows);
    for (size_t index = 0; index < parts_.size(); ++index) {
        const Part& part = parts_[index];
        Runs own;
        wanted.for_each_overlap({part.first, part.selection->count()},
                                [&](Run run, u64) { append(own, {run.first - part.first, run.count}); });
        if (own.empty()) continue;
        part.selection->read(*columns[index], own, out);
        out += total_count(own) * columns[index]->spec.row_size();
    }
}

std::unique_ptr<Excerpt> follower(std::shared_ptr<const Subset> subset, std::vector<u64> written_shape,
                                  size_t axis) {
    return std::make_unique<Follower>(std::move(subset), std::move(written_shape), axis);
}

std::unique_ptr<Excerpt> joined_column(std::shared_ptr<const Subset> subset,
                                       std::vector<const StoredColumn*> columns) {
    return std::make_unique<JoinedColumn>(std::move(subset), std::move(columns));
}

std::unique_ptr<Excerpt> restatement(std::vector<u64> shape, Bytes values) {
    return std::make_unique<Restatement>(std::move(shape), std::move(values));
}

std::unique_ptr<Excerpt> refusal(std::vector<u64> shape, Error reason) {
    return std::make_unique<Refusal>(std::move(shape), std::move(reason));
}

Bytes in_type(Numbers numbers, hid_t type) {
    if (check(H5Tget_class(type)) == H5T_INTEGER) {
        for (long double& number : numbers) number = std::round(number);
    }
    Bytes values(numbers.size() * std::max(sizeof(long double), size_of(type)));
    std::ranges::copy(std::as_bytes(std::span(numbers)), values.begin());
    convert(H5T_NATIVE_LDOUBLE, type, numbers.size(), values.data(), nullptr, H5P_DEFAULT);
    values.resize(numbers.size() * size_of(type));
    return values;
}

} // namespace h5bat
