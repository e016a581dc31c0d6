#pragma once

#include "layout/format/step_index.hpp"
#include "layout/read/row_plan.hpp"

namespace h5bat {

class StoredStep;

/// Reads one step's columns in written order.
///
/// The plans for the last rows are kept, as the other columns are usually read next. A *sweep* is a column
/// that is read in consecutive hyperslabs, each of which would touch most pages of its subfiles. For those it
/// plans and loads a longer *band* of rows once, within the step's allowance of memory.
class RowReader {
public:
    explicit RowReader(StoredStep& step) : step_(step) {}

    /// Reads the set `rows` of a column that has been written, in ascending order.
    void read(ColumnPlace place, const Runs& rows, std::byte* out);

private:
    /// What is known of the last reads of one column.
    struct Cursor {
        Run swept; ///< By consecutive reads, up to the last.
        u64 last_use = 0;
        const RowPlan* loaded = nullptr; ///< The plan that `sorted` is for.
        Buffer sorted;
        bool is_checked = false; ///< `sorted` was loaded under CheckedReads.

        void unload() {
            loaded = nullptr;
            sorted = {};
        }
    };

    void read_part(ColumnPlace place, const Runs& rows, std::byte* out);
    bool joins_sweep(ColumnPlace place, Run rows, Cursor& cursor);
    void plan(const Partition& partition, const Runs& rows);
    void produce(ColumnPlace place, Run places, Cursor& cursor, std::byte* out);
    void make_room(u64 size);

    StoredStep& step_;
    const Partition* partition_ = nullptr; ///< That `plans_` are for.
    Runs rows_;
    bool is_band_ = false;
    std::vector<RowPlan> plans_; ///< They tile the places of `rows_`.
    std::map<const StoredColumn*, Cursor> cursors_;
    u64 uses_ = 0;
};

} // namespace h5bat
