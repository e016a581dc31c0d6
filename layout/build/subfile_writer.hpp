#pragma once

#include "layout/build/savings.hpp"
#include "layout/format/subfile_format.hpp"
#include "layout/system/block_writer.hpp"
#include "layout/tree/column_spec.hpp"
#include "layout/tree/component_index.hpp"
#include "layout/tree/summary.hpp"

#include <memory>

namespace h5bat {

struct SubfileInput {
    ColumnRows column; ///< In arrival order.
    Coding coding;
};

/// What the step's index needs to know about one component in one subfile.
struct ComponentReport {
    ShortBins bins;
    Summary summary;
    std::vector<Tally> strata;

    /// `summary` is in terms of `bins`.
    static ComponentReport of(const Bins& bins, const Summary& summary, std::vector<Tally> strata) {
        const ShortBins shorter(bins);
        return {shorter, summary.rebinned(bins, shorter.bins()), std::move(strata)};
    }

    /// Keeps one edge in `stride`. The step's bins are drawn from many subfiles', so few of each will do.
    void thin(size_t stride, size_t first) {
        const Bins all = bins.bins();
        Bins kept;
        for (size_t edge = first % stride; edge < all.edges.size(); edge += stride)
            kept.edges.push_back(all.edges[edge]);
        bins = ShortBins(kept);
        summary = summary.rebinned(all, bins.bins());
    }

    void fields(auto& archive) { archive(bins, summary, strata); }
};

struct ColumnReport {
    u64 stored_bytes = 0;
    std::vector<ComponentReport> components;

    void fields(auto& archive) { archive(stored_bytes, components); }
};

struct SubfileReport {
    FileStamp stamp;
    u64 particles = 0;
    Runs row_ranges;
    std::vector<ColumnReport> columns;
    Bytes embedded; ///< The subfile itself, if it is to go into the index.

    void fields(auto& archive) { archive(stamp, particles, row_ranges, columns, embedded); }
};

/// Writes one subfile in three phases. The first and last call HDF5 and take no time. The middle one
/// does the work without HDF5, so it may run on any thread.
class SubfileWriter {
public:
    /// Without a path, the subfile is to be embedded, and ends up in the report.
    SubfileWriter(std::string path, u64 particles, std::vector<SubfileInput> inputs);
    ~SubfileWriter();

    /// Closes HDF5's ids until `finish`, so that the application can neither count nor close them.
    void set_aside();

    /// `rows` are the particles' rows in arrival order. With none, the subfile has no row map.
    void write(const Arrangement& arrangement, std::span<const Run> rows, u64 stratum_size,
               const Workers& workers);

    /// After `write`. Adds an id map if the ids ascend over `arrivals`, which are the particles in written
    /// order, or are none. With `in_any_order`, it adds one anyway.
    void map_ids(const ComponentRef& ids, const Arrangement& arrangement, std::span<const Run> arrivals,
                 bool in_any_order);

    SubfileReport finish(bool sync);

private:
    struct Column;
    void lay_out();
    void map_rows(const Arrangement& arrangement, std::span<const Run> rows, const Workers& workers);
    void code_pieces(Column& column, const Arrangement& arrangement, Run pieces, ByteView rows) const;
    void write_column(Column& column, const Arrangement& arrangement, u64 stratum_size,
                      const Workers& workers, FunctionRef<void(u64 offset, ByteView)> write_raw);
    void write_file(const Arrangement& arrangement, u64 stratum_size, const Workers& workers);
    void write_embedded(const Arrangement& arrangement, u64 stratum_size, const Workers& workers);
    void list_column(Column& column);
    void finish_embedded();
    void place_coded_pieces(Column& column, const File& file);
    void place_chunks(Column& column, const File& file);

    std::string path_;
    std::unique_ptr<Skeleton> skeleton_;
    std::vector<Column> columns_;
    SectionWriter sections_;
    SubfileDirectory directory_;
    SubfileReport report_;
    std::optional<WrittenOrder> order_; ///< While columns that have trends are being written.
};

} // namespace h5bat
