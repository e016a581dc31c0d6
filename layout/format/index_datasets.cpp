#include "layout/format/index_datasets.hpp"

#include "layout/base/path.hpp"
#include "layout/format/subfile.hpp"

#include <memory>

namespace h5bat {
namespace {

void give_room(Skeleton& index, const Subfile& subfile, const StoredColumn& column,
               std::vector<Outlier>& outliers) {
    const ColumnSpec& spec = column.spec;
    const SubfileColumn& entry = subfile.column(spec.key);
    if (column.coding.encoding == Encoding::raw) {
        const Run values{entry.offset, spec.rows() * spec.row_size()};
        return outliers.push_back(
            {values, index.reserve(column_path(spec.key), decode_type(spec.type), spec.shape)});
    }
    const Handle dataset = index.create_filtered(column_path(spec.key), spec, spec.rows(), entry.chunk_rows);
    const Container& bytes = subfile.container();
    u64 row = 0;
    Bytes room;
    for (const DataBlock& chunk : bytes.record<std::vector<DataBlock>>(entry.blocks)) {
        outliers.push_back({{chunk.offset, chunk.size},
                            index.reserve_chunk(dataset, row, bytes.bytes(chunk.offset, chunk.size, room))});
        row += entry.chunk_rows;
    }
}

} // namespace

Outliers add_column_datasets(Skeleton& skeleton, const std::string& folder, const StepIndex& index,
                             const StepExtras& extras) {
    Outliers outliers;
    for (const Partition& partition : index.partitions) {
        if (partition.contents != Contents::all || partition.is_partial()) continue;
        for (const auto& [batch, stamps] : partition.batches) {
            std::optional<Subfile> embedded;
            for (const StoredColumn& column : partition.columns) {
                if (column.batch != batch || column.coding.needs_plugin()) continue;
                const std::string& key = column.spec.key;
                if (!is_embedded(batch)) {
                    const std::string way = is_small_step(folder) ? last_name(folder) + "/" : "";
                    skeleton.link_outside("/first_subfile/" + key, way + subfile_name(batch, 0),
                                          column_path(key));
                    continue;
                }
                if (!embedded) {
                    embedded.emplace(
                        std::make_unique<PagedFile>(index_path(folder), extras.embedded.at(batch)),
                        stamps.front(), partition.rows);
                }
                give_room(skeleton, *embedded, column, outliers[batch]);
            }
        }
    }
    return outliers;
}

} // namespace h5bat
