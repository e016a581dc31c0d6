/// Reading a view's particles in batches of a bounded size.
#pragma once

#include "layout/query/query.hpp"

namespace h5bat::tools {

/// The step's positions. Fails if it has none.
std::vector<NamedComponent> positions_of(const StoredStep& step, const Partition& partition);

/// Some matches, all in one subfile.
class Batch {
public:
    Batch(Query& query, LeafSlots slots)
        : query_(query), slots_(std::move(slots)), count_(slots_.slots.count()) {}

    size_t count() const { return count_; }
    const LeafSlots& slots() const { return slots_; }

    /// A column's rows for these particles, as they are stored. They live as long as the batch.
    const std::byte* rows(const StoredColumn& column);

    ComponentValues values(const NamedComponent& named) {
        return named.column->spec.values(named.component, rows(*named.column));
    }

private:
    Query& query_;
    LeafSlots slots_;
    size_t count_;
    std::map<const StoredColumn*, Buffer> read_;
};

/// The matches of a view, in stored order. Memory grows with one subfile, not with the step.
class Scan {
public:
    Scan(const std::shared_ptr<StoredStep>& step, const View& view);

    const StoredStep& step() const { return query_.step(); }
    const Partition& partition() const { return query_.partition(); }

    /// Reads only the columns that the view tests.
    u64 count();

    /// With a `label`, long work shows its progress.
    void for_each(FunctionRef<void(Batch&)> visit, const std::string& label = {});

private:
    Query query_;
    std::vector<Candidate> candidates_;
};

} // namespace h5bat::tools
