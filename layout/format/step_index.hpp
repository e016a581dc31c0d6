/// The directory of a step's index. docs/format.md defines these records.
#pragma once

#include "layout/format/step_paths.hpp"
#include "layout/format/subfile_format.hpp"
#include "layout/tree/column_spec.hpp"
#include "layout/tree/component_index.hpp"

namespace h5bat {

/// Fails unless a stored column can have that shape and those components.
void validate_spec(const ColumnSpec& spec);

struct StoredColumn {
    ColumnSpec spec;
    std::string batch;     ///< The subfiles that hold it. Empty if it was never written, and reads as fill.
    u64 written_cells = 0; ///< One that is written again counts again only if it had the fill value.
    u64 stored_bytes = 0;
    Coding coding;
    std::vector<TreeSummaries> summaries; ///< For each component, over the aggregation tree.
    std::vector<Tally> totals;            ///< For each component, over the whole population.

    bool is_complete() const { return written_cells >= spec.rows() * spec.cells_per_row(); }
    void fields(auto& archive) {
        archive(spec, batch, written_cells, stored_bytes, coding, summaries, totals);
    }
};

enum class Contents : u8 {
    all,
    sample, ///< Only a sample of the rows was kept.
    none,   ///< The particles were analysed in transit, and never written.
};

/// A subfile of a partial batch is named after its checksum, since its leaf's number can change.
std::string partial_subfile_name(const std::string& batch, const FileStamp& stamp);

/// Which file is a partial batch's ledger, and how much of it counts.
struct LedgerMark {
    std::string id;
    u64 size = 0;
    u64 entries = 0;
    u64 checksum = 0;

    bool operator==(const LedgerMark&) const = default;
    void fields(auto& archive) { archive(id, size, entries, checksum); }
};

/// The columns of a step that have one length. They share one tree and one stored order.
///
/// A *batch* is one subfile for each leaf, written by one commit. A column that is added or rewritten
/// later goes into a new batch with the same slots, so the others need not be touched.
///
/// A partition that is being filled in, a few rows in each commit, is *partial*. It has one batch, and its
/// leaves are consecutive runs of rows. Those that nothing was written to have no subfile. The others are
/// stored in a *ledger* beside the index.
struct Partition {
    u64 rows = 0;
    Contents contents = Contents::all;
    bool spatial = false;           ///< Otherwise stored order is written order.
    std::vector<ComponentRef> axes; ///< The positions, if the step has any of this length.
    SplitTree tree;                 ///< The aggregation tree.
    u64 strata = 0;
    std::string row_map_batch;    ///< Empty if written order was not kept.
    std::vector<Runs> row_ranges; ///< For each leaf, a few runs that cover its rows.
    std::map<std::string, std::vector<FileStamp>> batches;
    std::vector<StoredColumn> columns;
    LedgerMark ledger; ///< If it is partial.

    /// The particles that a reader sees.
    u64 particles() const { return contents == Contents::sample ? tree.particles() : rows; }

    /// Whether every written row can be found again, and so also rewritten.
    bool keeps_rows() const {
        return contents == Contents::all && (batches.empty() || !row_map_batch.empty());
    }

    /// Whether each particle's written row is known, as it still is in a sample.
    bool knows_rows() const { return !row_map_batch.empty() || particles() == 0; }

    bool is_partial() const { return is_partial_batch(row_map_batch); }
    bool has_subfiles(size_t leaf) const {
        return !is_partial() || batches.at(row_map_batch)[leaf].size != 0;
    }

    /// The name of a subfile that is not embedded, and the path of the file that holds any subfile.
    std::string name_of(const std::string& batch, size_t leaf) const;
    std::string path_of(const std::string& folder, const std::string& batch, size_t leaf) const;

    /// Whether the datasets of its index have every column in written order.
    bool is_shown_as_written() const;

    const StoredColumn* find(std::string_view key) const;
    StoredColumn* find(std::string_view key) {
        return const_cast<StoredColumn*>(std::as_const(*this).find(key));
    }

    /// How many of the rows `wanted` a leaf can hold, going by its row ranges.
    u64 rows_at_most(size_t leaf, const PackedRuns& wanted) const;

    void fields(auto& archive) {
        archive(rows, contents, spatial, axes, tree, strata, row_map_batch, row_ranges, batches, columns);
        if (is_partial()) archive(ledger);
    }
};

/// A column, and the partition that holds it.
struct ColumnPlace {
    const Partition* partition = nullptr;
    const StoredColumn* column = nullptr;

    explicit operator bool() const { return column != nullptr; }
};

struct StepIndex {
    std::string path; ///< Of the step's group.
    u64 generation = 0;
    std::string options; ///< Those that it was last written with.
    std::vector<Partition> partitions;

    /// How often committed values of the step have been changed. It is the upper half of `generation`.
    u64 edition() const { return generation >> 32; }

    ColumnPlace find(std::string_view key) const;

    /// The partition that views apply to: the one with positions, or else with the most columns.
    const Partition* particles() const;

    /// Whether it gives a sample of its rows, or all of them in another order than they were written in.
    bool has_lost_rows() const {
        return std::ranges::any_of(partitions, [](const Partition& partition) {
            return !partition.keeps_rows() && partition.contents != Contents::none;
        });
    }

    /// The names of the files in the step's folder that it needs, sorted.
    std::vector<std::string> file_names() const;

    /// Only queries need those, and they are most of an index.
    StepIndex without_summaries() const;

    /// Fails unless every invariant that readers rely on holds.
    void validate() const;

    void fields(auto& archive) { archive(path, generation, options, partitions); }
};

/// For each column key, then each component, a tally for each stratum.
using Statistics = std::map<std::string, std::vector<std::vector<Tally>>>;

/// The parts of an index that only some readers need, and that are not sent to every rank.
struct StepExtras {
    Statistics statistics;
    Bytes attributes; ///< An HDF5 file image with the step's attributes, from which a lost main file is
                      ///< rebuilt.
    std::map<std::string, Bytes> embedded; ///< The one subfile of each embedded batch.
};

/// Some bytes of an embedded subfile that are the values of a dataset of the index.
struct Outlier {
    Run bytes;      ///< Of the subfile.
    u64 offset = 0; ///< In the index.

    void fields(auto& archive) { archive(bytes, offset); }
};

struct EmbeddedSubfile {
    std::vector<Outlier> outliers; ///< Ascending.
    Section rest;

    void fields(auto& archive) { archive(outliers, rest); }
};

struct IndexDirectory {
    StepIndex index;
    Section statistics;
    Section attributes;
    std::map<std::string, EmbeddedSubfile> embedded; ///< By batch.

    void fields(auto& archive) {
        archive(index, statistics, attributes);
        archive.trailing(embedded);
    }
};

} // namespace h5bat
