#include "layout/read/stored_step.hpp"

#include "layout/format/subfile.hpp"
#include "layout/read/fetch.hpp"
#include "layout/read/open_index.hpp"
#include "layout/tree/permute.hpp"

#include <cmath>

namespace h5bat {
namespace {

constexpr size_t max_mapped_subfiles = 2048;
constexpr u64 max_mapped_bytes = 512 * mib;
constexpr size_t max_decoded_bytes = 64 * mib;
constexpr size_t most_lent = 16;

/// A little more than the bounds, since a test's numbers are rounded to the type of the positions.
Box reach_of(const Partition& partition, const Frame& frame) {
    if (!frame.has_positions || !frame.obstacle.empty()) return everywhere;
    double precision = 1e-6;
    Box box = frame.bounds([&](const ComponentRef& source) {
        const StoredColumn& column = *partition.find(source.key);
        if (column.spec.components[source.component].is_narrow()) precision = infinity;
        return column.summaries.empty() ? Range{-infinity, infinity} : range_under(partition, 0, source);
    });
    for (size_t axis = 0; axis < max_axes; ++axis) {
        const double slack = precision * (std::abs(box.low[axis]) + std::abs(box.high[axis]) + 1e-30);
        const bool is_known = frame.unknown[axis].empty() && slack < infinity;
        box.low[axis] = is_known ? box.low[axis] - slack : -infinity;
        box.high[axis] = is_known ? box.high[axis] + slack : infinity;
    }
    return box;
}

void expect_generation(const StepIndex& found, const StepIndex& known) {
    if (found.generation != known.generation)
        fail(ErrorKind::io, "another program has rewritten the step; open the file again");
}

void validate_statistics(const Statistics& statistics, const StepIndex& index) {
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns) {
            if (column.batch.empty()) continue;
            const auto found = statistics.find(column.spec.key);
            expect_stored(found != statistics.end() && found->second.size() == column.spec.components.size(),
                          "a column has no statistics");
            for (const std::vector<Tally>& strata : found->second) {
                expect_stored(strata.size() == partition.strata, "a column has the wrong number of strata");
            }
        }
    }
}

/// Lists the windows of some slots, whose rows go to `out`. Each item is a patch.
class SlotReader {
public:
    void add(const SlotSet& slots, size_t row_size, std::byte* out) {
        const std::span<const Patch> patches = slots.patches();
        bool has_gaps = false;
        for (size_t at = 0; at < patches.size();) {
            const auto [extent, taken, members] = next_group(slots, at, row_size);
            has_gaps = has_gaps || members != extent.count;
            if (taken == 1 && patches[at].mask == 0 && members * row_size >= least_copied) {
                fetch.add(extent, out);
            } else {
                const size_t windows = fetch.windows();
                fetch.add(extent, Run{patches_, taken});
                if (fetch.windows() != windows) starts_.push_back({patches_, &patches[at], out});
            }
            at += taken;
            patches_ += taken;
            out += members * row_size;
        }
        if (has_gaps) fetch.note_gaps();
        ++patches_; // no window may join two sets
    }

    void run(size_t row_size, const Workers& workers) {
        fetch.run(workers, [&](Run patches, Run slots, const std::byte* rows) {
            const Start& start = *std::ranges::lower_bound(starts_, patches.first, {}, &Start::item);
            gather(rows, slots.first, row_size, {start.patch, patches.count}, start.out);
        });
    }

    Fetch fetch;

private:
    static constexpr u64 least_copied = 64 * kib; ///< A run this long is read straight to where it is wanted.

    struct Group {
        Run extent;
        size_t patches;
        u64 members;
    };

    /// The patch `at`, or many from there if they are so close that they need not be looked at one by one.
    static Group next_group(const SlotSet& slots, size_t at, size_t row_size) {
        constexpr size_t many = SlotSet::milestone_spacing;
        const std::span<const Patch> patches = slots.patches();
        if (at % many == 0 && at + many < patches.size()) {
            const Run extent{patches[at].first, patches[at + many - 1].extent().end() - patches[at].first};
            const u64 members = slots.members_before(at + many) - slots.members_before(at);
            if (extent.count * row_size <= 2 * least_copied && 8 * members >= extent.count)
                return {extent, many, members};
        }
        return {patches[at].extent(), 1, patches[at].count};
    }

    struct Start {
        u64 item;
        const Patch* patch;
        std::byte* out;
    };

    std::vector<Start> starts_; ///< Of each window.
    u64 patches_ = 0;
};

} // namespace

std::shared_ptr<StoredStep> StoredStep::open(const std::string& folder) {
    std::shared_ptr<OpenIndex> found = index_if_there(folder);
    if (!found) return nullptr;
    if (found->directory.embedded.empty())
        return std::make_shared<StoredStep>(folder, std::move(found->directory.index));
    auto step = std::make_shared<StoredStep>(folder, found->directory.index);
    step->embedding_ = std::move(found);
    return step;
}

StoredStep::StoredStep(std::string folder, StepIndex index, std::optional<Frame> frame)
    : folder_(std::move(folder)), index_(std::move(index)) {
    const Partition* particles = index_.particles();
    if (particles == nullptr) return;
    frame_ = frame ? std::move(*frame) : Frame::plain(*particles);
    if (frame) reach_ = reach_of(*particles, frame_);
}

StoredStep::StoredStep(StepIndex index, const Frame& frame, std::string subfile, Statistics statistics)
    : index_(std::move(index)), frame_(frame), only_subfile_(std::move(subfile)),
      only_statistics_(std::move(statistics)) {}

Part StoredStep::with(StepIndex index, std::optional<Frame> frame) const {
    auto other = std::make_shared<StoredStep>(folder_, std::move(index), std::move(frame));
    other->only_subfile_ = only_subfile_;
    other->only_statistics_ = only_statistics_;
    other->verify_ = verify_;
    other->share_ = share_;
    return other;
}

Part StoredStep::lend(const Frame& frame) {
    const std::lock_guard lock(lending_);
    for (const Part& one : lent_) {
        if (one.use_count() != 1 || one->frame_ != frame) continue;
        std::atomic_thread_fence(std::memory_order_acquire); // of all that its last borrower did
        return one;
    }
    need_summaries();
    if (lent_.size() == most_lent) lent_.erase(lent_.begin());
    lent_.push_back(with(index_, frame));
    lent_.back()->embedding_ = std::move(embedding_);
    return lent_.back();
}

void StoredStep::move_to(const std::string& folder) {
    folder_ = folder;
    lent_.clear();
    checked_ = nullptr;
    subfiles_.clear();
    opening_order_.clear();
    prepared_.clear();
}

StepExtras StoredStep::extras() const {
    if (!only_subfile_.empty()) return {only_statistics_, {}, {}};
    const std::unique_ptr<OpenIndex> index = open_index(folder_);
    const Container& file = index->file;
    const IndexDirectory& directory = index->directory;
    return about(index_path(folder_), [&] {
        expect_generation(directory.index, index_);
        const ByteView attributes = file.bytes(directory.attributes, 0, directory.attributes.size);
        StepExtras extras{
            file.record<Statistics>(directory.statistics), {attributes.begin(), attributes.end()}, {}};
        for (const auto& [key, strata] : index->statistics_of_ledgers) extras.statistics[key] = strata;
        validate_statistics(extras.statistics, index_);
        for (const auto& entry : directory.embedded)
            extras.embedded[entry.first] = load_embedded(file, directory, entry.first);
        return extras;
    });
}

void StoredStep::need_summaries() {
    std::unique_ptr<OpenIndex> whole;
    for (Partition& partition : index_.partitions) {
        for (StoredColumn& column : partition.columns) {
            if (column.summaries.size() == column.totals.size()) continue;
            if (!whole) whole = open_index(folder_);
            about(index_path(folder_), [&] {
                expect_generation(whole->directory.index, index_);
                const ColumnPlace found = whole->directory.index.find(column.spec.key);
                expect_stored(found && found.partition->tree == partition.tree &&
                                  found.column->summaries.size() == column.totals.size(),
                              "it is not the index that was committed");
                column.summaries = found.column->summaries;
            });
        }
    }
}

std::unique_ptr<PagedFile> StoredStep::open_file(const Partition& partition, const std::string& batch,
                                                 size_t leaf) const {
    const std::string path = only_subfile_.empty() ? partition.path_of(folder_, batch, leaf) : only_subfile_;
    if (is_embedded(batch)) {
        const std::shared_ptr<const OpenIndex> index =
            embedding_ && embedding_->file.file().is_current() ? embedding_ : open_index(folder_);
        return about(path, [&] {
            if (!index->directory.embedded.contains(batch)) expect_generation(index->directory.index, index_);
            return std::make_unique<PagedFile>(path, load_embedded(index->file, index->directory, batch));
        });
    }
    std::unique_ptr<File> opened = File::if_there(path);
    if (!opened) {
        const RecentCommit recent = recent_commit(folder_);
        look_until(recent.generation == index_.generation ? recent.deadline(folder_) : Deadline{}, path,
                   [&] { return (opened = File::if_there(path)) != nullptr; });
    }
    auto file = opened ? std::make_unique<PagedFile>(std::move(opened)) : std::make_unique<PagedFile>(path);
    Container::announce_opening(*file);
    return file;
}

std::shared_ptr<Subfile> StoredStep::keep(const Partition& partition, SubfileKey key,
                                          std::unique_ptr<PagedFile> file) {
    checked_ = nullptr;
    auto opened = std::make_shared<Subfile>(std::move(file), key.first->at(key.second),
                                            partition.tree.leaf(key.second).count);
    if (!subfiles_.contains(key)) opening_order_.push_back(key);
    subfiles_[key] = opened;
    if (subfiles_.size() > max_mapped_subfiles) {
        subfiles_.erase(opening_order_.front());
        opening_order_.pop_front();
    }
    return opened;
}

std::shared_ptr<Subfile> StoredStep::subfile(const Partition& partition, const std::string& batch,
                                             size_t leaf) {
    const SubfileKey key{&partition.batches.at(batch), leaf};
    const auto known = subfiles_.find(key);
    if (known == subfiles_.end() ||
        (known->second.get() != checked_ && !known->second->container().file().is_current()))
        return keep(partition, key, open_file(partition, batch, leaf));
    if (visits_ != 0) checked_ = known->second.get();
    return known->second;
}

void StoredStep::open_together(const Partition& partition, const std::string& batch,
                               std::span<const size_t> leaves) {
    const std::vector<FileStamp>* stamps = &partition.batches.at(batch);
    std::vector<std::pair<size_t, std::unique_ptr<PagedFile>>> files;
    for (const size_t leaf : leaves) {
        if (!subfiles_.contains({stamps, leaf})) files.emplace_back(leaf, open_file(partition, batch, leaf));
    }
    for (auto& [leaf, file] : files) keep(partition, {stamps, leaf}, std::move(file));
}

/// Mapped pages are only the system's cache, but batch systems count them as the job's memory.
void StoredStep::limit_mapping() {
    offered_bytes_ = 0;
    u64 mapped = 0;
    for (const auto& entry : subfiles_) mapped += entry.second->container().file().mapped_size();
    if (mapped <= max_mapped_bytes) return;
    for (const auto& entry : subfiles_) entry.second->container().file().unmap();
}

/// A reader that has taken two columns in their own order, or in that of their names, will take the next.
void StoredStep::foresee(ColumnPlace place) {
    if (place.column == last_read_ || workers().threads() == 1) return;
    const StoredColumn* const before = std::exchange(last_read_, place.column);
    foreseen_ = nullptr;
    const std::vector<StoredColumn>& columns = place.partition->columns;
    const StoredColumn* by_name[2] = {}; // the nearest before it and after it
    for (const StoredColumn& other : columns) {
        const bool is_after = other.spec.name > place.column->spec.name;
        const StoredColumn*& nearest = by_name[is_after ? 1 : 0];
        if (&other != place.column &&
            (nearest == nullptr || (other.spec.name < nearest->spec.name) == is_after))
            nearest = &other;
    }
    if (before != nullptr && before == by_name[0]) foreseen_ = by_name[1];
    if (before != nullptr && before + 1 == place.column && place.column != &columns.back())
        foreseen_ = place.column + 1;
    if (foreseen_ != nullptr &&
        (foreseen_->batch != place.column->batch || foreseen_->coding.encoding != Encoding::raw))
        foreseen_ = nullptr;
}

std::shared_ptr<ColumnData> StoredStep::data(ColumnPlace place, size_t leaf) {
    std::shared_ptr<Subfile> file = subfile(*place.partition, place.column->batch, leaf);
    offered_bytes_ += file->tiers().particles() * place.column->spec.row_size();
    if (offered_bytes_ > max_mapped_bytes / 4) limit_mapping();
    const auto known = prepared_.find({place.column, leaf});
    if (known != prepared_.end() && &known->second->subfile() == file.get()) return known->second;
    // An embedded subfile is read whole anyway.
    const bool is_cheap = verify_ == Verify::whole_blocks && is_embedded(place.column->batch);
    const Verify verify = is_cheap || CheckedReads::active() ? Verify::all : verify_;
    auto opened =
        std::make_shared<ColumnData>(std::move(file), place.column->spec, place.column->coding, verify);
    if (opened->plain_offset()) {
        foresee(place);
        if (foreseen_ != nullptr) opened->precede(foreseen_->spec, ahead_);
        return opened;
    }
    // Tools read a column in many small pieces, and each would otherwise decode the same blocks again.
    // So the column being read stays, up to a larger limit than the ones before it.
    const bool same_column = prepared_.empty() || (prepared_.begin()->first.first == place.column &&
                                                   prepared_.rbegin()->first.first == place.column);
    if (decoded_bytes_ > (same_column ? 16 : 1) * max_decoded_bytes ||
        prepared_.size() > max_mapped_subfiles) {
        prepared_.clear();
        decoded_bytes_ = 0;
    }
    decoded_bytes_ += opened->decoded_size();
    return prepared_[{place.column, leaf}] = opened;
}

std::vector<LeafRows> StoredStep::locate(const Partition& partition, std::span<const size_t> leaves,
                                         const PackedRuns& wanted) {
    open_together(partition, partition.row_map_batch, leaves);
    auto files =
        mapped(leaves, [&](size_t leaf) { return subfile(partition, partition.row_map_batch, leaf); });
    std::vector<std::optional<LeafRows>> searched(leaves.size());
    (leaves.size() < 8 ? Workers() : workers()).for_each(leaves.size(), [&](size_t at) {
        searched[at].emplace(leaves[at], files[at], partition.row_ranges.at(leaves[at]), wanted);
    });
    std::vector<LeafRows> found;
    for (std::optional<LeafRows>& rows : searched) {
        if (rows && rows->count() != 0) found.push_back(std::move(*rows));
    }
    return found;
}

void StoredStep::read_rows(ColumnPlace place, const Runs& rows, std::byte* out) {
    const ColumnSpec& spec = place.column->spec;
    if (place.column->batch.empty()) return repeat(spec.fill, total_count(rows) * spec.cells_per_row(), out);
    place.partition->is_partial() ? read_partial_rows(place, rows, out) : row_reader_.read(place, rows, out);
}

void StoredStep::read_partial_rows(ColumnPlace place, const Runs& rows, std::byte* out) {
    const Partition& partition = *place.partition;
    const ColumnSpec& spec = place.column->spec;
    const PackedRuns wanted(rows);
    Runs part; // of the rows in consecutive leaves that all have subfiles, or all lack them
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        wanted.for_each_overlap(partition.tree.leaf(leaf), [&](Run run, u64) { append(part, run); });
        const bool is_written = partition.has_subfiles(leaf);
        if (leaf + 1 < partition.tree.leaves() && partition.has_subfiles(leaf + 1) == is_written) continue;
        const u64 count = total_count(part);
        is_written ? row_reader_.read(place, part, out)
                   : repeat(spec.fill, count * spec.cells_per_row(), out);
        out += count * spec.row_size();
        part.clear();
    }
}

void StoredStep::read_surviving_rows(ColumnPlace place, const Runs& rows, u64 surviving, std::byte* out) {
    surviving = std::min(surviving, place.partition->rows);
    if (rows.empty() || rows.back().end() <= surviving) return read_rows(place, rows, out);
    const ColumnSpec& spec = place.column->spec;
    const Runs old = difference(rows, {{surviving, rows.back().end() - surviving}});
    if (!old.empty()) read_rows(place, old, out);
    repeat(spec.fill, (total_count(rows) - total_count(old)) * spec.cells_per_row(),
           out + total_count(old) * spec.row_size());
}

void StoredStep::read_slots(ColumnPlace place, std::span<const LeafSlots* const> slots, std::byte* out) {
    const ColumnSpec& spec = place.column->spec;
    const size_t row_size = spec.row_size();
    if (place.column->batch.empty()) {
        u64 count = 0;
        for (const LeafSlots* some : slots) count += some->slots.count();
        return repeat(spec.fill, count * spec.cells_per_row(), out);
    }
    while (!slots.empty()) {
        SlotReader reader;
        for (; !slots.empty() && !reader.fetch.is_full(); slots = slots.subspan(1)) {
            if (place.partition->has_subfiles(slots.front()->leaf)) {
                reader.fetch.from(data(place, slots.front()->leaf));
                reader.add(slots.front()->slots, row_size, out);
            } else {
                repeat(spec.fill, slots.front()->slots.count() * spec.cells_per_row(), out);
            }
            out += slots.front()->slots.count() * row_size;
        }
        reader.run(row_size, workers());
    }
}

void StoredStep::rows_of_slots(const Partition& partition, const LeafSlots& slots, u64* out) {
    if (partition.is_partial()) // whose slots are in written order
        return slots.slots.for_each([&](u32 slot) { *out++ = partition.tree.leaf(slots.leaf).first + slot; });
    const std::shared_ptr<Subfile> file = subfile(partition, partition.row_map_batch, slots.leaf);
    if (file != inverted_) {
        rows_by_slot_ = about(file->path(), [&] { return file->row_map().rows_by_slot(); });
        inverted_ = file;
    }
    slots.slots.for_each([&](u32 slot) { *out++ = rows_by_slot_[slot]; });
}

} // namespace h5bat
