/// Reading a view's particles in batches of a bounded size.
#pragma once

#include "layout/query/query.hpp"

namespace h5bat {

/// The partition that views apply to. Fails if the step has none.
const Partition& particles_of(const StoredStep& step);

/// Some matches, all in one subfile.
class Batch {
public:
    Batch(Query& query, LeafSlots slots)
        : query_(query), slots_(std::move(slots)), count_(slots_.slots.count()) {}

    size_t count() const { return count_; }
    const LeafSlots& slots() const { return slots_; }

    /// A column's rows for these particles, as they are stored. They live as long as the batch. It may be the
    /// column of that name in another file of the snapshot.
    const std::byte* rows(const StoredColumn& column);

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
    size_t count_;
    std::map<const StoredColumn*, Buffer> read_;
};

/// Is told each share of some work that has been done. Those add up to at most 1.
using Advance = FunctionRef<void(double)>;

/// The matches of a view, file by file and in stored order. Memory grows with one subfile, not with the step.
class Scan {
public:
    /// `parts` are one step, in each file of its snapshot.
    Scan(const std::vector<std::shared_ptr<StoredStep>>& parts, const View& view);
    explicit Scan(Query query);

    /// Of the first part.
    const StoredStep& step() const { return parts_.front().query.step(); }
    const Partition& partition() const { return parts_.front().query.partition(); }

    /// Reads only the columns that the view tests.
    u64 count();

    void for_each(FunctionRef<void(Batch&)> visit, Advance advance);
    void for_each(FunctionRef<void(Batch&)> visit) {
        for_each(visit, [](double) {});
    }

    Cost cost();

private:
    struct Part {
        Query query;
        std::vector<Candidate> candidates;
    };

    void add(Query query);

    std::vector<Part> parts_;
};

} // namespace h5bat
