#pragma once

#include "aggregation/read/collective_read.hpp"
#include "layout/query/histogram.hpp"
#include "layout/storage/hdf5.hpp"
#include "vol_connector/h5bat.h"

namespace h5bat {

/// A query whose matches are handed out in batches, in the caller's types.
class BatchReader {
public:
    /// It stays within the view `of_file`, whatever other view it is given.
    BatchReader(std::shared_ptr<StoredStep> step, const View& view, View of_file = {});

    const std::shared_ptr<StoredStep>& step() const { return step_; }
    const Partition& partition() const { return *step_->index().particles(); }
    const View& view() const { return asked_; }

    /// Fails if the file has a view, since statistics are of all the particles.
    void expect_whole_file() const;

    /// Starts again. Nothing changes if the view does not fit the step.
    void set_view(const View& asked);

    size_t add_column(std::string_view name, hid_t memory_type);
    void add_rows();

    bool next(h5bat_batch& batch);

    /// Into the caller's arrays. Returns how many particles it read.
    u64 read(u64 capacity, void* const* columns, u64* rows);

    /// A row for each of the view's ids.
    void read_aligned(void* const* columns, u8* present);

    Histogram histogram(const HistogramRequest& request);

    u64 count();
    Cost cost() const { return cost_; }

    /// Collective.
    void read_together(const Communicator& comm, h5bat_batch& batch);

private:
    struct Output {
        const StoredColumn* column = nullptr;
        const Component* component = nullptr; ///< Null for whole rows.
        Bytes stored_type;                    ///< Encoded, so that a query holds no HDF5 id.
        Bytes memory_type;
        size_t stored_size = 0; ///< For each particle.
        size_t memory_size = 0;
        bool converts = false;
        Buffer values;

        bool is_picked() const {
            return component != nullptr && (stored_size != column->spec.row_size() || component->is_narrow());
        }
        bool is_as_stored() const { return !converts && !is_picked(); }
    };

    LeafSlots select(size_t candidate);
    void expect_arrays(void* const* columns) const;
    u64 batch_size() const;
    LeafSlots next_slots(u64 most);
    static void make_room(Output& output, size_t count);
    static void finish(Output& output, size_t count);
    void fill(h5bat_batch& batch, size_t count);
    void take_cost(Query& query);

    std::shared_ptr<StoredStep> step_;
    View of_file_;
    View asked_;
    View view_; ///< Both together.
    std::unique_ptr<Query> query_;
    std::vector<Candidate> candidates_;
    std::map<size_t, LeafSlots>
        counted_; ///< By candidate: what counting has found, and reading has yet to use.
    size_t next_candidate_ = 0;
    LeafSlots selected_;
    u64 handed_out_ = 0; ///< Of `selected_`.
    std::vector<Output> outputs_;
    std::vector<const void*> pointers_;
    bool with_rows_ = false;
    std::vector<u64> rows_;
    Cost cost_;
};

} // namespace h5bat
