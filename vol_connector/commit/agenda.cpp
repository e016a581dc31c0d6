/// The part of Committer that has the ranks agree on which steps to commit, and on what has changed in each.

#include "layout/base/checksum.hpp"
#include "layout/base/random.hpp"
#include "vol_connector/commit/committer.hpp"

namespace h5bat {
namespace {

using WrittenKeys = std::map<StepAddress, std::vector<std::string>>;

WrittenKeys written_keys(const OpenFile& file, Occasion occasion) {
    WrittenKeys own;
    for (const auto& [address, step] : file.steps()) {
        if (!step->is_dirty() && !(step->unfinished && occasion != Occasion::flush)) continue;
        std::vector<std::string>& keys = own[address];
        for (const auto& column : step->staged) {
            if (!column.second.empty()) keys.push_back(column.first);
        }
    }
    return own;
}

/// Numbers that, summed over the ranks, tell whether all that have a list have the same one.
using ListDigest = std::array<u64, 3>;

ListDigest digest_of(const WrittenKeys& list) {
    if (list.empty()) return {};
    const u64 hash = checksum(serialise(list));
    return {1, hash, mix(hash)};
}

bool agree(const ListDigest& own, const u64* sums) {
    return sums[1] == sums[0] * own[1] && sums[2] == sums[0] * own[2];
}

} // namespace

Committer::Entry Committer::entry_for(const StepAddress& address, std::vector<std::string> written,
                                      Occasion occasion) {
    OpenStep& step = *file_.step(address);
    const Options& options = file_.options();
    Entry entry{address, step.changes};
    entry.is_first = step.is_new && !step.has_tried_commit;
    // A size of subfile that the user has chosen counts for more than a limit that the user has not.
    constexpr u64 memory_for_each_byte = 8;
    entry.memory = std::max(file_.memory(), options.max_memory != 0
                                                ? 0
                                                : memory_for_each_byte *
                                                      std::min(options.write.plan.target_size, 1024 * gib));
    StepChanges& changes = entry.changes;
    for (const auto& [key, resize] : changes.resized) {
        if (resize.surviving != 0 && !step.place(key).column->batch.empty()) written.push_back(key);
    }
    std::sort(written.begin(), written.end());
    written.erase(std::unique(written.begin(), written.end()), written.end());
    changes.finished = occasion != Occasion::flush && (step.unfinished || !written.empty());
    changes.written = std::move(written);
    changes.is_begun_here = step.has_gained_columns || !changes.declared.empty();
    changes.options = options.text;
    const auto add = [&](const ColumnSpec& spec) {
        if (std::ranges::count(changes.dropped, spec.key) != 0) return;
        const auto renamed = changes.renamed.find(spec.key);
        entry.names.push_back(renamed == changes.renamed.end() ? spec.name : renamed->second);
        entry.shapes.push_back(step.spec(spec.key)->shape);
        entry.limits.push_back(row_limit(spec.key).value_or(0));
    };
    for (const ColumnSpec& spec : changes.declared) add(spec);
    if (!step.stored()) return entry;
    entry.earlier_path = step.stored()->index().path;
    // Whatever a copy of the main file could read now must not change under it. A new column is no such
    // change.
    entry.ends_edition =
        changes.finished && (file_.write_options(entry.path()).loses_rows() || transit.analyse);
    for (const Partition& partition : step.stored()->index().partitions) {
        for (const StoredColumn& column : partition.columns) {
            add(column.spec);
            entry.ends_edition |= std::ranges::binary_search(changes.written, column.spec.key) ||
                                  changes.resized.contains(column.spec.key) ||
                                  changes.renamed.contains(column.spec.key) ||
                                  std::ranges::count(changes.dropped, column.spec.key) != 0;
        }
    }
    changes.edition = step.edition + (entry.ends_edition ? 1 : 0);
    return entry;
}

/// Whether finishing a step that was flushed could change it, or give a warning.
bool Committer::has_work_left(const StepIndex& index) const {
    const WriteOptions options = file_.write_options(index.path);
    const auto lacks_tree = [](const Partition& partition) {
        return partition.is_partial() || (!partition.axes.empty() && !partition.spatial);
    };
    return options.loses_rows() || report_.has_unused_bounds() || transit.analyse ||
           std::ranges::any_of(index.partitions, lacks_tree);
}

/// Collective, and no rank can fail after its last vote. Any rank may have written to a step that the others
/// have not even opened.
std::vector<Committer::Entry> Committer::agenda(hid_t root, Occasion occasion) {
    const Communicator& comm = file_.comm();
    for (const auto& entry : file_.steps()) {
        OpenStep& step = *entry.second;
        if (step.unfinished && occasion != Occasion::flush)
            step.unfinished = has_work_left(step.stored()->index());
    }
    WrittenKeys listed = written_keys(file_, occasion);
    WrittenKeys written = listed;
    WrittenKeys dirty = listed;
    for (auto& entry : dirty) entry.second.clear();
    std::erase_if(written, [](const auto& entry) { return entry.second.empty(); });
    const std::array own{digest_of(dirty), digest_of(written)};
    // HDF5 has every rank change attributes together, but programs get away without, so the root's word
    // counts.
    std::vector<std::string> attributed(attributed_.begin(), attributed_.end());
    std::array sums{own[0][0],
                    own[0][1],
                    own[0][2],
                    own[1][0],
                    own[1][1],
                    own[1][2],
                    u64{comm.is_root() && !attributed.empty()}};
    comm.sum(sums);
    attributed_.clear();
    if (sums.back() != 0) {
        comm.broadcast(attributed);
        for (const std::string& path : attributed) file_.residents().touch_step_at(root, path);
        listed = written_keys(file_, occasion);
    } else if (sums.front() == 0) {
        return {};
    }
    const auto draw_up = [&](std::span<const WrittenKeys> by_rank) {
        WrittenKeys all;
        for (const WrittenKeys& of_rank : by_rank) {
            for (const auto& [address, keys] : of_rank)
                all[address].insert(all[address].end(), keys.begin(), keys.end());
        }
        Agenda drawn{true, {}};
        for (auto& [address, keys] : all)
            drawn.entries.push_back(entry_for(address, std::move(keys), occasion));
        return drawn;
    };
    Agenda agenda;
    if (comm.is_root() && agree(own[0], &sums[0]) && agree(own[1], &sums[3])) agenda = draw_up({&listed, 1});
    comm.broadcast(agenda);
    if (!agenda.is_complete) {
        agenda = draw_up(comm.gather(listed));
        comm.broadcast(agenda);
    }
    comm.expect_all_well();
    return std::move(agenda.entries);
}

} // namespace h5bat
