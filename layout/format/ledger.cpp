#include "layout/format/ledger.hpp"

#include "layout/base/checksum.hpp"
#include "layout/base/random.hpp"
#include "layout/tree/tiers.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// A file is written afresh once it has more superseded entries than this, and than others.
constexpr u64 superseded_entries_allowed = 32;

/// A step has at most so many, so a damaged one cannot ask for memory without end.
constexpr u64 most_unwritten_leaves = 1 << 20;

void advance(LedgerMark& mark, ByteView entry) {
    mark.size += sizeof(u64) + entry.size();
    mark.checksum = derive_seed(mark.checksum, checksum(entry));
    ++mark.entries;
}

LedgerEntry::Values values_of_fill(const ColumnSpec& spec, size_t component, u64 particles) {
    const double value = spec.values(component, spec.fill_row().data()).at(0);
    return {std::isnan(value) ? Summary{.bitmap = nan_bit} : Summary{value, value, 1},
            std::isfinite(value) ? Tally{particles, particles, value, 0, value, value} : Tally{particles}};
}

/// A leaf, with its entry unless it has no subfile.
using Leaves = std::vector<std::pair<Run, const LedgerEntry*>>;

void add_unwritten(Leaves& leaves, u64 end) {
    const u64 first = leaves.empty() ? 0 : leaves.back().first.end();
    for (const Run& rows : split_evenly({first, end - first}, max_subfile_size))
        leaves.emplace_back(rows, nullptr);
}

/// Returns the column's statistics.
std::vector<std::vector<Tally>> unfold_column(StoredColumn& column, const SplitTree& tree,
                                              const Leaves& leaves) {
    const ColumnSpec& spec = column.spec;
    std::vector<std::vector<Tally>> strata(spec.components.size());
    std::vector<std::vector<Summary>> summaries(strata.size());
    for (const auto& [rows, entry] : leaves) {
        const auto found =
            entry != nullptr ? entry->columns.find(spec.key) : decltype(entry->columns.end()){};
        expect_stored(entry == nullptr ||
                          (found != entry->columns.end() && found->second.size() == strata.size()),
                      "its ledger does not match its columns");
        for (size_t component = 0; component < strata.size(); ++component) {
            const LedgerEntry::Values values =
                entry != nullptr ? found->second[component] : values_of_fill(spec, component, rows.count);
            summaries[component].push_back(values.summary);
            strata[component].push_back(values.tally);
        }
    }
    column.summaries.clear();
    for (const std::vector<Summary>& of_leaves : summaries)
        column.summaries.push_back({{}, tree.merged(of_leaves)});
    return strata;
}

} // namespace

Ledger Ledger::read(const File& file, const LedgerMark& mark) {
    return about(file.path(), [&] {
        if (file.size() < mark.size)
            fail(ErrorKind::damaged, "the file is short: it has {} of its {} bytes", file.size(), mark.size);
        Bytes bytes(mark.size);
        file.read_at(0, bytes);
        expect_kind(bytes, ContainerKind::ledger);
        Ledger ledger;
        LedgerMark& found = ledger.mark_ = {mark.id, signature_size};
        std::vector<ByteView> entries;
        while (found.size < mark.size) {
            ArchiveReader sizes(ByteView(bytes).subspan(found.size));
            u64 size = 0;
            sizes(size);
            expect_stored(size <= mark.size - found.size - sizeof size, "a record ends early");
            advance(found, entries.emplace_back(ByteView(bytes).subspan(found.size + sizeof size, size)));
        }
        expect_stored(found == mark, "it fails its checksum");
        for (const ByteView entry : entries) ledger.enter(deserialise<LedgerEntry>(entry));
        ledger.entered_.clear();
        return ledger;
    });
}

Ledger Ledger::of(const Partition& partition, const Statistics& statistics) {
    Ledger ledger;
    ledger.mark_ = partition.ledger;
    const SplitTree& tree = partition.tree;
    for (size_t leaf = 0; leaf < tree.leaves(); ++leaf) {
        if (!partition.has_subfiles(leaf)) continue;
        LedgerEntry& entry = ledger.entries_[tree.leaf(leaf).first] = {
            tree.leaf(leaf), partition.batches.at(partition.row_map_batch)[leaf], {}};
        for (const StoredColumn& column : partition.columns) {
            if (column.batch.empty()) continue;
            std::vector<LedgerEntry::Values>& values = entry.columns[column.spec.key];
            for (const TreeSummaries& summaries : column.summaries) {
                values.push_back({summaries.nodes[tree.node_of(leaf)].rebinned(summaries.bins, {}),
                                  statistics.at(column.spec.key).at(values.size()).at(leaf)});
            }
        }
    }
    return ledger;
}

void Ledger::enter(LedgerEntry entry) {
    const Run rows = entry.rows;
    expect_stored(rows.count != 0 && rows.end() > rows.first && entry.stamp.size != 0,
                  "an entry is malformed");
    auto first = entries_.lower_bound(rows.first);
    if (first != entries_.begin() && std::prev(first)->second.rows.overlaps(rows)) --first;
    entries_.emplace_hint(entries_.erase(first, entries_.lower_bound(rows.end())), rows.first,
                          std::move(entry));
    entered_.push_back(rows.first);
}

/// An index never looks past its mark, so what is added changes nothing for one that exists. But a copy of
/// the step may have a hard link to the file and add to it too, and a commit that failed may have done so.
bool Ledger::can_extend(const std::string& folder) const {
    if (mark_.id.empty() || entered_.size() >= entries_.size() ||
        mark_.entries + entered_.size() > 2 * entries_.size() + superseded_entries_allowed)
        return false;
    const std::unique_ptr<File> file = File::if_there(folder + "/" + ledger_name(mark_.id));
    return file && file->size() == mark_.size && file->is_private();
}

LedgerMark Ledger::store(const std::string& folder, const std::string& unused, bool sync) const {
    const bool extends = can_extend(folder);
    LedgerMark mark = extends ? mark_ : LedgerMark{unused, signature_size};
    Bytes bytes = extends ? Bytes{} : signature_of(ContainerKind::ledger);
    const auto add = [&](const LedgerEntry& entry) {
        const Bytes record = serialise(serialise(entry));
        bytes.insert(bytes.end(), record.begin(), record.end());
        advance(mark, ByteView(record).subspan(sizeof(u64)));
    };
    if (extends) {
        for (const u64 first : entered_) add(entries_.at(first));
    } else {
        for (const auto& entry : entries_) add(entry.second);
    }
    File file(folder + "/" + ledger_name(mark.id), extends ? File::Mode::write : File::Mode::create_or_write);
    file.write_at(mark.size - bytes.size(), bytes);
    if (sync) file.sync();
    file.close();
    return mark;
}

Statistics Ledger::unfold(Partition& partition) const {
    expect_stored(partition.rows / max_subfile_size <= most_unwritten_leaves, "it has too many rows");
    Leaves leaves;
    for (const auto& [first, entry] : entries_) {
        expect_stored(entry.rows.end() <= partition.rows, "its ledger has rows that it lacks");
        add_unwritten(leaves, first);
        leaves.emplace_back(entry.rows, &entry);
    }
    add_unwritten(leaves, partition.rows);

    std::vector<u64> sizes;
    std::vector<FileStamp>& stamps = partition.batches[partition.row_map_batch] = {};
    partition.row_ranges.clear();
    for (const auto& [rows, entry] : leaves) {
        sizes.push_back(rows.count);
        stamps.push_back(entry != nullptr ? entry->stamp : FileStamp{});
        partition.row_ranges.push_back({rows});
    }
    partition.tree = SplitTree::balanced(std::move(sizes));
    partition.strata = leaves.size();
    Statistics statistics;
    for (StoredColumn& column : partition.columns) {
        if (!column.batch.empty())
            statistics[column.spec.key] = unfold_column(column, partition.tree, leaves);
    }
    return statistics;
}

StepIndex without_partial_leaves(StepIndex index) {
    for (Partition& partition : index.partitions) {
        if (!partition.is_partial()) continue;
        partition.tree = {};
        partition.strata = 0;
        partition.row_ranges.clear();
        partition.batches.clear();
        for (StoredColumn& column : partition.columns) column.summaries.clear();
    }
    return index;
}

} // namespace h5bat
