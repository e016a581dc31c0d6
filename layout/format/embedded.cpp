#include "layout/format/embedded.hpp"

#include "layout/format/subfile.hpp"
#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

Bytes put_together(const Container& index, const IndexDirectory& directory, const std::string& batch) {
    expect_stored(directory.embedded.contains(batch), "an embedded subfile is missing");
    const EmbeddedSubfile& entry = directory.embedded.at(batch);
    ByteView unused = index.bytes(entry.rest, 0, entry.rest.size);
    Bytes subfile;
    Bytes room;
    const auto take = [&](ByteView bytes) { subfile.insert(subfile.end(), bytes.begin(), bytes.end()); };
    for (const Outlier& outlier : entry.outliers) {
        const u64 before = outlier.bytes.first - subfile.size();
        expect_stored(before <= unused.size() && outlier.bytes.first <= index.stamp().size + entry.rest.size,
                      "an embedded subfile is malformed");
        take(unused.first(before));
        unused = unused.subspan(before);
        take(index.bytes(outlier.offset, outlier.bytes.count, room));
    }
    take(unused);
    return subfile;
}

/// From the subfile that has the partition's row map.
Array<u64> rows_by_slot(const Partition& partition, Bytes subfile) {
    const Subfile file(std::make_unique<PagedFile>("its subfile", std::move(subfile)),
                       partition.batches.at(partition.row_map_batch).front(), partition.rows);
    Array<u64> rows = file.row_map().rows_by_slot();
    expect_stored(std::ranges::max(rows) < partition.rows, "the row map has a row that the step lacks");
    return rows;
}

} // namespace

EmbeddedSubfile embed(ByteView subfile, std::vector<Outlier> outliers, SectionWriter& sections) {
    std::ranges::sort(outliers, {}, [](const Outlier& outlier) { return outlier.bytes.first; });
    Runs taken;
    for (const Outlier& outlier : outliers) append(taken, outlier.bytes);
    Bytes rest;
    for (const Run& run : difference({{0, subfile.size()}}, taken))
        rest.insert(rest.end(), subfile.data() + run.first, subfile.data() + run.end());
    return {std::move(outliers), sections.add(std::move(rest))};
}

void write_outliers(const Partition& partition, const std::string& batch, const EmbeddedSubfile& entry,
                    const StepExtras& extras, const File& index) {
    const bool reorders = !entry.outliers.empty() && partition.is_shown_as_written();
    const Array<u64> rows =
        reorders ? rows_by_slot(partition, extras.embedded.at(partition.row_map_batch)) : Array<u64>();
    for (const Outlier& outlier : entry.outliers) {
        const ByteView stored =
            ByteView(extras.embedded.at(batch)).subspan(outlier.bytes.first, outlier.bytes.count);
        const Buffer written(reorders ? stored.size() : 0);
        if (reorders) scatter(stored.data(), stored.size() / partition.rows, rows.span(), written.data());
        index.write_at(outlier.offset, reorders ? written.view() : stored);
    }
}

Bytes load_embedded(const Container& index, const IndexDirectory& directory, const std::string& batch) {
    Bytes subfile = put_together(index, directory, batch);
    const std::vector<Outlier>& outliers = directory.embedded.at(batch).outliers;
    for (const Partition& partition : directory.index.partitions) {
        if (outliers.empty() || !partition.batches.contains(batch) || !partition.is_shown_as_written())
            continue;
        const Array<u64> rows =
            rows_by_slot(partition, put_together(index, directory, partition.row_map_batch));
        const std::vector<u32> sources(rows.begin(), rows.end());
        Bytes room;
        for (const Outlier& outlier : outliers) {
            gather(index.bytes(outlier.offset, outlier.bytes.count, room).data(),
                   outlier.bytes.count / partition.rows, sources, subfile.data() + outlier.bytes.first);
        }
    }
    return subfile;
}

} // namespace h5bat
