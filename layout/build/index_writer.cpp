#include "layout/build/index_writer.hpp"

#include "layout/base/path.hpp"
#include "layout/format/earlier/virtual_stand_in.hpp"
#include "layout/format/ledger.hpp"
#include "layout/format/subfile.hpp"
#include "layout/hdf5/skeleton.hpp"

#include <iterator>
#include <memory>

namespace h5bat {
namespace {

// What an index offers to a program that has only HDF5: the columns that are embedded in it, and a link to
// the first subfile of each other one. Columns that only h5bat can decode have neither.

/// By embedded batch, the values that have been given room in an index, and must be written there.
using Outliers = std::map<std::string, std::vector<Outlier>>;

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

/// Adds them to `skeleton`, for the step in `folder`.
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

/// With more values than this, the records are too small a part of an index to be worth deflating.
constexpr u64 largest_deflated_index = 128 * kib;

/// Each subfile has bins of its own. The step's are the quantiles of those, weighted by particles.
TreeSummaries merge_summaries(const SplitTree& tree, FunctionRef<const ComponentReport&(size_t)> of_leaf) {
    const u64 draws = std::min<u64>(64, tree.leaves() * tree.leaves());
    std::vector<double> sample;
    for (u64 draw = 0; draw < draws; ++draw) {
        const Bins bins =
            of_leaf(tree.leaf_holding(scaled(2 * draw + 1, tree.particles(), 2 * draws))).bins.bins();
        sample.insert(sample.end(), bins.edges.begin(), bins.edges.end());
    }
    TreeSummaries merged{Bins::from_sample(std::move(sample)), {}};
    std::vector<Summary> leaves;
    leaves.reserve(tree.leaves());
    for (size_t leaf = 0; leaf < tree.leaves(); ++leaf) {
        leaves.push_back(of_leaf(leaf).summary.rebinned(of_leaf(leaf).bins.bins(), merged.bins));
    }
    merged.nodes = tree.merged(leaves);
    return merged;
}

/// The others are in ledgers.
Statistics statistics_in_index(const StepIndex& index, Statistics statistics) {
    std::erase_if(statistics, [&](const auto& entry) {
        const ColumnPlace place = index.find(entry.first);
        return place && place.partition->is_partial();
    });
    return statistics;
}

} // namespace

void enter_statistics(Partition& partition, StoredColumn& column, std::vector<std::vector<Tally>> strata,
                      Statistics& statistics) {
    column.totals.assign(strata.size(), {});
    for (size_t component = 0; component < strata.size(); ++component) {
        partition.strata = strata[component].size();
        for (const Tally& tally : strata[component]) column.totals[component].include(tally);
    }
    statistics[column.spec.key] = std::move(strata);
}

void enter_batch(Partition& partition, const std::string& batch, std::span<const std::string> keys,
                 std::span<const SubfileReport> reports, Statistics& statistics) {
    std::vector<FileStamp>& stamps = partition.batches[batch];
    for (const SubfileReport& report : reports) stamps.push_back(report.stamp);
    for (size_t place = 0; place < keys.size(); ++place) {
        StoredColumn& column = *partition.find(keys[place]);
        column.batch = batch;
        column.stored_bytes = 0;
        column.summaries.clear();
        std::vector<std::vector<Tally>> strata(column.spec.components.size());
        for (const SubfileReport& report : reports) column.stored_bytes += report.columns[place].stored_bytes;
        for (size_t component = 0; component < strata.size(); ++component) {
            const auto of_leaf = [&](size_t leaf) -> const ComponentReport& {
                return reports[leaf].columns[place].components[component];
            };
            column.summaries.push_back(merge_summaries(partition.tree, of_leaf));
            for (size_t leaf = 0; leaf < reports.size(); ++leaf) {
                strata[component].insert(strata[component].end(), of_leaf(leaf).strata.begin(),
                                         of_leaf(leaf).strata.end());
            }
        }
        enter_statistics(partition, column, std::move(strata), statistics);
    }
}

void publish_index(const std::string& folder, const StepIndex& index, const StepExtras& extras, bool sync,
                   const std::optional<VirtualStandIns>& virtual_stand_ins) {
    index.validate(); // a fault must not replace a good index with one that no reader accepts
    std::vector<ColumnSpec> refused;
    size_t datasets = 0;
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns) {
            const bool is_inside = is_embedded(column.batch);
            expect_stored(!is_inside || extras.embedded.contains(column.batch),
                          "an embedded subfile is missing");
            datasets += virtual_stand_ins || (is_inside && !column.coding.needs_plugin()) ? 1 : 0;
            if (virtual_stand_ins) refused.push_back(column.spec);
        }
    }
    Skeleton skeleton(std::nullopt, datasets);
    Outliers outliers;
    if (virtual_stand_ins) {
        std::ranges::copy(virtual_stand_ins->of_copies, std::back_inserter(refused));
        add_refused_columns(skeleton, folder, refused);
    } else {
        outliers = add_column_datasets(skeleton, folder, index, extras);
    }
    SectionWriter sections;
    IndexDirectory directory{without_partial_leaves(index),
                             sections.add(serialise(statistics_in_index(index, extras.statistics))),
                             sections.add(extras.attributes),
                             {}};
    for (const Partition& partition : index.partitions) {
        for (const auto& [batch, stamps] : partition.batches) {
            if (!is_embedded(batch)) continue;
            expect_stored(extras.embedded.contains(batch), "an embedded subfile is missing");
            directory.embedded[batch] = embed(extras.embedded.at(batch), outliers[batch], sections);
        }
    }

    const std::string draft = draft_index_path(folder);
    discard(draft);
    File file(draft, File::Mode::create_or_write);
    u64 size = extras.attributes.size();
    for (const auto& entry : directory.embedded) size += extras.embedded.at(entry.first).size();
    const bool deflates = !directory.embedded.empty() && size <= largest_deflated_index;
    sections.finish(deflates ? ContainerKind::deflated_index : ContainerKind::index, serialise(directory),
                    skeleton, file);
    for (const Partition& partition : index.partitions) {
        for (const auto& [batch, entry] : directory.embedded) {
            if (partition.batches.contains(batch)) write_outliers(partition, batch, entry, extras, file);
        }
    }
    if (sync) file.sync();
    file.close();
    // The subfiles' names must be durable before the index that lists them.
    if (sync && identify(folder)) sync_folder(folder);
    if (sync && is_small_step(folder)) sync_folder(folder_of_index(folder));
    rename_file(draft, index_path(folder));
}

std::vector<std::string> remove_leftovers(const std::string& folder, const StepIndex& index) {
    const std::vector<std::string> listed = index.file_names();
    std::vector<std::string> leftovers = list_folder(folder);
    std::erase_if(leftovers, [&](const std::string& name) {
        return has_listed_suffix(name) ? std::ranges::binary_search(listed, name) : !name.ends_with(".new");
    });
    for (const std::string& name : leftovers) discard(fmt::format("{}/{}", folder, name));
    if (is_small_step(folder)) discard(draft_index_path(folder));
    return leftovers;
}

} // namespace h5bat
