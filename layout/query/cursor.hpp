/// The one way to go through a view's particles.
#pragma once

#include "layout/query/query.hpp"

namespace h5bat {

/// The partition that views apply to. Fails if the step has none.
const Partition& particles_of(const StoredStep& step);

/// How many the parts have that can be read.
u64 particles_in(const Parts& parts);

/// The column of `partition` that has the name of one from another file or time. Fails if there is none, or
/// if it has another type or width.
const StoredColumn& column_like(const StoredColumn& other, const Partition& partition);

/// Some matches, all in one subfile. The columns that it is asked for may be those of any part.
class Batch {
public:
    Batch(Query& query, LeafSlots slots, u64 first_row)
        : query_(query), slots_(std::move(slots)), first_row_(first_row), visit_(query.step()) {}

    size_t count() const { return slots_.slots.count(); }
    const LeafSlots& slots() const { return slots_; }

    /// A column's rows for these particles, as they are stored.
    void read(const StoredColumn& column, std::byte* out);

    /// The same in memory that lives as long as the batch.
    const std::byte* rows(const StoredColumn& column);

    /// The rows at which they were written, counted through all the parts.
    void written_rows(u64* out);

    ComponentValues values(const NamedComponent& named) {
        return named.column->spec.values(named.component, rows(*named.column));
    }

    std::vector<double> values(const Formula& formula);

    /// Where they are along one axis.
    std::vector<double> coordinate(size_t axis) {
        return values(Formula(query_.partition(), query_.step().frame().axes[axis]));
    }

private:
    Query& query_;
    LeafSlots slots_;
    u64 first_row_;
    StoredStep::Visit visit_;
    std::map<const StoredColumn*, Buffer> read_;
};

/// Is told each share of some work that has been done. Those add up to at most 1.
using Advance = FunctionRef<void(double)>;

/// The matches of a view, part by part and in stored order. It can stop after any of them and go on later.
/// Its memory grows with one subfile, and not with the step.
class Cursor {
public:
    /// It borrows readers of its own, so cursors over the same parts may be in different threads.
    Cursor(const Parts& parts, const View& view);
    explicit Cursor(Query query);
    Cursor(Cursor&&) noexcept = default;

    /// Of the first part.
    const StoredStep& step() const { return *first_; }
    const Partition& partition() const { return *partition_; }

    /// Of all the matches. It reads only the columns that the view tests, and if it `keeps` what it finds,
    /// `next` need not search again.
    u64 count(bool keeps = false);

    /// At most `most` of the matches that remain. Nothing at the end.
    std::optional<Batch> next(u64 most);

    /// Starts again, and goes to the end.
    void for_each(FunctionRef<void(Batch&)> visit, Advance advance);
    void for_each(FunctionRef<void(Batch&)> visit) {
        for_each(visit, [](double) {});
    }

    Cost cost();

private:
    /// A subfile that may have matches.
    struct Stop {
        Query* query;
        u64 first_row;
        std::span<const Candidate> of_part;
        size_t place; ///< Among those.
        std::optional<LeafSlots> found;
    };

    void add(Query query, u64 first_row);
    static const LeafSlots& search(Stop& stop);

    Part first_;
    const Partition* partition_;
    std::vector<std::pair<Query, std::vector<Candidate>>> queries_; ///< They never move.
    std::vector<Stop> stops_;
    std::vector<size_t> first_stops_; ///< Of each query.
    size_t stop_ = 0;
    u64 taken_ = 0; ///< Of its matches.
};

enum class Order : u8 { stored, written };

void expect_known_rows(const StoredStep& step, const Partition& partition);

/// Every match of a view. Its particles are numbered from 0, like a dataset's rows.
class Selection {
public:
    /// Written order reads the row map of each subfile that has a match.
    Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view,
              Order order);

    const Partition& partition() const { return partition_; }
    Order order() const { return order_; }
    u64 count() const { return count_; }

    /// The row at which each particle was written. Fails if the step has no row map.
    const std::vector<u64>& written_rows() const;

    /// Reads the particles numbered in the set `rows`.
    void read(const StoredColumn& column, const Runs& rows, std::byte* out) const;

private:
    struct Piece {
        LeafSlots slots;
        Run rows;
    };

    std::shared_ptr<StoredStep> step_;
    const Partition& partition_;
    Order order_;
    std::vector<Piece> pieces_;
    u64 count_ = 0;
    mutable std::vector<u64> written_rows_; ///< Empty until they are asked for.
};

} // namespace h5bat
