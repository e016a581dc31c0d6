#include "layout/storage/stored_step.hpp"

#include "layout/storage/embedded.hpp"
#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

constexpr size_t max_mapped_subfiles = 2048;
constexpr u64 max_mapped_bytes = 512 * mib;
constexpr size_t max_decoded_bytes = 64 * mib;

IndexDirectory read_directory(const Container& file, const std::string& path) {
    return about(path, [&] {
        auto directory = deserialise<IndexDirectory>(file.directory());
        directory.index.validate();
        return directory;
    });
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
        for (const Patch& patch : slots.patches()) {
            if (patch.mask == 0 && patch.count * row_size >= least_copied) {
                fetch.add(patch.extent(), out);
            } else {
                const size_t windows = fetch.windows();
                fetch.add(patch.extent(), Run{patches_, 1});
                if (fetch.windows() != windows) starts_.push_back({patches_, &patch, out});
            }
            ++patches_;
            out += patch.count * row_size;
        }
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
    const std::string path = index_path(folder);
    if (!identify(path)) return nullptr;
    return std::make_shared<StoredStep>(folder,
                                        read_directory(Container(path, ContainerKind::index), path).index);
}

StoredStep::StoredStep(std::string folder, StepIndex index)
    : folder_(std::move(folder)), index_(std::move(index)) {}

StoredStep::StoredStep(StepIndex index, std::string subfile, Statistics statistics)
    : index_(std::move(index)), only_subfile_(std::move(subfile)), only_statistics_(std::move(statistics)) {}

Frame StoredStep::frame() const {
    const Partition* particles = index_.particles();
    return frame_ ? *frame_ : particles != nullptr ? Frame::plain(*particles) : Frame{};
}

void StoredStep::move_to(const std::string& folder) {
    folder_ = folder;
    checked_ = nullptr;
    subfiles_.clear();
    opening_order_.clear();
    prepared_.clear();
}

StepExtras StoredStep::extras() const {
    if (!only_subfile_.empty()) return {only_statistics_, {}, {}};
    const std::string path = index_path(folder_);
    const Container file(path, ContainerKind::index);
    const IndexDirectory directory = read_directory(file, path);
    return about(path, [&] {
        expect_generation(directory.index, index_);
        const ByteView attributes = file.bytes(directory.attributes, 0, directory.attributes.size);
        StepExtras extras{
            file.record<Statistics>(directory.statistics), {attributes.begin(), attributes.end()}, {}};
        validate_statistics(extras.statistics, index_);
        for (const auto& entry : directory.embedded)
            extras.embedded[entry.first] = load_embedded(file, directory, entry.first);
        return extras;
    });
}

std::unique_ptr<PagedFile> StoredStep::open_file(const std::string& batch, size_t leaf) const {
    if (is_embedded(batch)) {
        const std::string path = index_path(folder_);
        const Container index(path, ContainerKind::index);
        const IndexDirectory directory = read_directory(index, path);
        return about(path, [&] {
            if (!directory.embedded.contains(batch)) expect_generation(directory.index, index_);
            return std::make_unique<PagedFile>(path, load_embedded(index, directory, batch));
        });
    }
    auto file = std::make_unique<PagedFile>(only_subfile_.empty() ? subfile_path(folder_, batch, leaf)
                                                                  : only_subfile_);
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
        return keep(partition, key, open_file(batch, leaf));
    if (visits_ != 0) checked_ = known->second.get();
    return known->second;
}

void StoredStep::open_together(const Partition& partition, const std::string& batch,
                               std::span<const size_t> leaves) {
    const std::vector<FileStamp>* stamps = &partition.batches.at(batch);
    std::vector<std::pair<size_t, std::unique_ptr<PagedFile>>> files;
    for (const size_t leaf : leaves) {
        if (!subfiles_.contains({stamps, leaf})) files.emplace_back(leaf, open_file(batch, leaf));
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

std::shared_ptr<ColumnData> StoredStep::data(ColumnPlace place, size_t leaf) {
    std::shared_ptr<Subfile> file = subfile(*place.partition, place.column->batch, leaf);
    offered_bytes_ += file->tiers().particles() * place.column->spec.row_size();
    if (offered_bytes_ > max_mapped_bytes / 4) limit_mapping();
    const auto known = prepared_.find({place.column, leaf});
    if (known != prepared_.end() && &known->second->subfile() == file.get()) return known->second;
    auto opened =
        std::make_shared<ColumnData>(std::move(file), place.column->spec, place.column->coding, verify_);
    if (opened->plain_offset()) return opened;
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
    std::vector<std::shared_ptr<Subfile>> files;
    files.reserve(leaves.size());
    for (const size_t leaf : leaves) files.push_back(subfile(partition, partition.row_map_batch, leaf));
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
    row_reader_.read(place, rows, out);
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
            reader.fetch.from(data(place, slots.front()->leaf));
            reader.add(slots.front()->slots, row_size, out);
            out += slots.front()->slots.count() * row_size;
        }
        reader.run(row_size, workers());
    }
}

void StoredStep::rows_of_slots(const Partition& partition, const LeafSlots& slots, u64* out) {
    const std::shared_ptr<Subfile> file = subfile(partition, partition.row_map_batch, slots.leaf);
    if (file != inverted_) {
        rows_by_slot_ = about(file->path(), [&] { return file->row_map().rows_by_slot(); });
        inverted_ = file;
    }
    slots.slots.for_each([&](u32 slot) { *out++ = rows_by_slot_[slot]; });
}

} // namespace h5bat
