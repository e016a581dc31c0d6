#include "layout/storage/stored_step.hpp"

#include "layout/tree/permute.hpp"
#include "layout/tree/treelet.hpp"

#include <numeric>

namespace h5bat {
namespace {

constexpr size_t max_mapped_subfiles = 2048;
constexpr size_t max_decoded_bytes = 64 * mib;

std::string index_path(const std::string& folder) {
    return fmt::format("{}/{}", folder, index_name);
}

IndexDirectory read_directory(const Container& file, const std::string& path) {
    return about(path, [&] {
        auto directory = deserialise<IndexDirectory>(file.directory());
        directory.index.validate();
        return directory;
    });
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

/// False if the rows are better read in one pass.
bool read_shuffled(ColumnData& column, size_t row_size, const LeafRows& found, std::byte* out) {
    const SplitTree& shallow = column.subfile().shallow();
    if (!found.shuffle)
        found.shuffle =
            about(column.subfile().path(), [&] { return Shuffle::plan(shallow, found.used_slots()); });
    const std::optional<Shuffle>& shuffle = *found.shuffle;
    if (!shuffle) return false;
    const Buffer sorted(found.count * row_size);
    const Buffer treelet(max_treelet_size * row_size);
    for (size_t index = 0; index < shallow.leaves(); ++index) {
        if (!shuffle->uses(index)) continue;
        column.copy(shallow.leaf(index), treelet.data());
        shuffle->load(treelet.data(), row_size, index, sorted.data());
    }
    const Buffer rows(found.places.empty() ? 0 : sorted.size());
    shuffle->unsort(sorted.data(), row_size,
                    found.places.empty() ? out + found.first_place * row_size : rows.data());
    if (!found.places.empty()) scatter(rows.data(), row_size, found.places.span().first(found.count), out);
    return true;
}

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
    if (!only_subfile_.empty()) return {only_statistics_, {}};
    const std::string path = index_path(folder_);
    const Container file(path, ContainerKind::index);
    const IndexDirectory directory = read_directory(file, path);
    return about(path, [&] {
        if (directory.index.generation != index_.generation) {
            fail(ErrorKind::io, "another program has rewritten the step; open the file again");
        }
        const ByteView attributes = file.bytes(directory.attributes, 0, directory.attributes.size);
        StepExtras extras{file.record<Statistics>(directory.statistics),
                          {attributes.begin(), attributes.end()}};
        validate_statistics(extras.statistics, index_);
        return extras;
    });
}

std::shared_ptr<Subfile> StoredStep::subfile(const Partition& partition, const std::string& batch,
                                             size_t leaf) {
    const std::string name = subfile_name(batch, leaf);
    const auto known = subfiles_.find(name);
    if (known != subfiles_.end() && (known->second.get() == checked_ || known->second->is_current())) {
        if (visits_ != 0) checked_ = known->second.get();
        return known->second;
    }
    checked_ = nullptr;
    auto opened =
        std::make_shared<Subfile>(only_subfile_.empty() ? folder_ + "/" + name : only_subfile_,
                                  partition.batches.at(batch).at(leaf), partition.tree.leaf(leaf).count);
    if (known == subfiles_.end()) opening_order_.push_back(name);
    subfiles_[name] = opened;
    if (subfiles_.size() > max_mapped_subfiles) {
        subfiles_.erase(opening_order_.front());
        opening_order_.pop_front();
    }
    return opened;
}

std::shared_ptr<ColumnData> StoredStep::data(ColumnPlace place, size_t leaf) {
    std::shared_ptr<Subfile> file = subfile(*place.partition, place.column->batch, leaf);
    const auto known = prepared_.find({place.column, leaf});
    if (known != prepared_.end() && &known->second->subfile() == file.get()) return known->second;
    auto opened =
        std::make_shared<ColumnData>(std::move(file), place.column->spec, place.column->coding, verify_);
    if (opened->is_ready()) return opened;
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

LeafRows StoredStep::locate_in(const Partition& partition, size_t leaf, const PackedRuns& wanted) {
    const size_t at_most = partition.rows_at_most(leaf, wanted);
    if (at_most == 0) return {};
    const std::shared_ptr<Subfile> file = subfile(partition, partition.row_map_batch, leaf);
    RowMap map = file->row_map();
    LeafRows found{leaf, 0, Array<u32>(at_most), 0, {}, {}};
    Run ranks; // waiting to have their slots unpacked together
    const auto unpack = [&] { map.slots(ranks, found.slots.data() + found.count - ranks.count); };
    const auto add = [&](u64 place, u64 rank, u64 count) {
        expect_stored(count <= at_most - found.count, "the row map lists a row twice");
        if (found.count == 0) found.first_place = place;
        if (found.places.empty() && place != found.first_place + found.count) {
            found.places = Array<u64>(at_most);
            std::iota(found.places.begin(), found.places.begin() + found.count, found.first_place);
        }
        if (!found.places.empty())
            std::iota(&found.places[found.count], &found.places[found.count] + count, place);
        if (rank != ranks.end()) {
            unpack();
            ranks = {rank, 0};
        }
        ranks.count += count;
        found.count += count;
    };
    about(file->path(), [&] {
        for (const Run& range : partition.row_ranges[leaf]) {
            wanted.for_each_overlap(range, [&](Run part, u64 place) {
                map.for_each_overlap(part, [&](Run rows, u64 rank) {
                    add(place + rows.first - part.first, rank, rows.count);
                });
            });
        }
        unpack();
    });
    const std::span<const u32> slots = found.used_slots();
    const auto is_break = [](u32 slot, u32 next) { return next != slot + 1; };
    found.in_order =
        found.places.empty() && std::adjacent_find(slots.begin(), slots.end(), is_break) == slots.end();
    return found;
}

const std::vector<LeafRows>& StoredStep::locate(const Partition& partition, const Runs& rows) {
    if (located_.partition == &partition && located_.rows == rows) return located_.leaves;
    located_ = {};
    const PackedRuns wanted(rows);
    std::vector<LeafRows> leaves;
    u64 found = 0;
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        LeafRows in_leaf = locate_in(partition, leaf, wanted);
        found += in_leaf.count;
        if (in_leaf.count != 0) leaves.push_back(std::move(in_leaf));
    }
    if (found != wanted.count()) {
        fail(ErrorKind::damaged, "{}: damaged: the row maps hold {} of {} rows", folder_, found,
             wanted.count());
    }
    located_ = {&partition, rows, std::move(leaves)};
    return located_.leaves;
}

void StoredStep::read_rows(ColumnPlace place, const Runs& rows, std::byte* out) {
    const ColumnSpec& spec = place.column->spec;
    if (place.column->batch.empty()) return repeat(spec.fill, total_count(rows) * spec.cells_per_row(), out);
    for (const LeafRows& found : locate(*place.partition, rows)) {
        const std::shared_ptr<ColumnData> column = data(place, found.leaf);
        if (found.in_order) {
            column->copy({found.slots[0], found.count}, out + found.first_place * spec.row_size());
            continue;
        }
        if (Shuffle::suits(spec.row_size()) && read_shuffled(*column, spec.row_size(), found, out)) continue;
        // Rows that touch nearly every page are cheaper to take from a copy than from the mapping.
        const u64 particles = column->subfile().shallow().particles();
        const Buffer whole(column->is_ready() && column->decoded_size() == 0 && found.count > particles / 8
                               ? particles * spec.row_size()
                               : 0);
        whole.size() != 0 ? column->copy({0, particles}, whole.data()) : column->require(found.used_slots());
        const std::byte* stored = whole.size() != 0 ? whole.data() : column->rows();
        if (found.places.empty()) {
            gather(stored, spec.row_size(), found.used_slots(), out + found.first_place * spec.row_size());
        } else {
            gather(stored, spec.row_size(), found.used_slots(), found.places.data(), out);
        }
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

void StoredStep::read_slots(ColumnPlace place, const LeafSlots& slots, std::byte* out) {
    const ColumnSpec& spec = place.column->spec;
    if (place.column->batch.empty())
        return repeat(spec.fill, slots.slots.count() * spec.cells_per_row(), out);
    data(place, slots.leaf)->read(slots.slots, out);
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
