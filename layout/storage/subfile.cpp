#include "layout/storage/subfile.hpp"

#include "layout/base/checksum.hpp"
#include "layout/codec/standard_filters.hpp"
#include "layout/system/aliasing.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/treelet.hpp"

namespace h5bat {
namespace {

constexpr u64 least_copied = 128 * kib; ///< A run this long is read straight to where it is wanted.
constexpr u64 widest_gap = 12 * kib;    ///< Reading this much costs about as much as another call.
constexpr u64 window_size = 256 * kib;

} // namespace

Subfile::Subfile(std::string path, const FileStamp& stamp, u64 particles)
    : path_(std::move(path)), container_(path_, ContainerKind::subfile),
      pages_(container_.bytes(0, container_.identity().size)) {
    about(path_, [&] {
        expect_stored(container_.stamp() == stamp, "this is not the subfile that the step's index lists");
        directory_ = deserialise<SubfileDirectory>(container_.directory());
        expect_stored(shallow().particles() == particles, "it holds the wrong number of particles");
        for (size_t treelet = 0; treelet < shallow().leaves(); ++treelet) {
            const u64 size = shallow().leaf(treelet).count;
            expect_stored(size != 0 && size <= max_treelet_size, "a treelet has an impossible size");
        }
        first_nodes_ = first_nodes(shallow());
    });
}

const SubfileColumn& Subfile::column(const std::string& key) const {
    const auto found = directory_.columns.find(key);
    if (found == directory_.columns.end())
        fail(ErrorKind::damaged, "{}: damaged: it lacks column {}", path_, key);
    return found->second;
}

const ComponentIndex& Subfile::index(const std::string& key, size_t component) {
    const auto known = indexes_.find({key, component});
    if (known != indexes_.end()) return known->second;
    const SubfileColumn& entry = column(key);
    return about(path_, [&]() -> const ComponentIndex& {
        expect_stored(component < entry.components.size(), "a component has no index");
        auto loaded = container_.record<ComponentIndex>(entry.components[component].index);
        loaded.shallow.validate(shallow());
        expect_stored(loaded.dictionary.size() <= first_nodes_.back(), "a dictionary is too large");
        return indexes_[{key, component}] = std::move(loaded);
    });
}

TreeletSummaries Subfile::summaries(const std::string& key, size_t component, size_t treelet) {
    const ComponentIndex& known = index(key, component);
    const u64 first_bit = first_nodes_[treelet] * known.node_width();
    const u64 end = packed_size(first_nodes_[treelet + 1], known.node_width()) + packing_slack;
    const Section& nodes = column(key).components[component].nodes;
    const ByteView packed =
        about(path_, [&] { return container_.bytes(nodes, first_bit / 8, end - first_bit / 8); });
    return {&known, packed.data(), first_bit % 8};
}

ColumnData::ColumnData(std::shared_ptr<Subfile> subfile, const ColumnSpec& spec, const Coding& coding,
                       bool verify)
    : subfile_(std::move(subfile)), spec_(spec), encoding_(coding.encoding) {
    const SubfileColumn& entry = subfile_->column(spec.key);
    about(subfile_->path(), [&] {
        const Container& file = subfile_->container();
        const SplitTree& shallow = subfile_->shallow();
        u64 rows = shallow.particles();
        size_t blocks = shallow.leaves();
        if (encoding_ == Encoding::raw) {
            rows_ = file.bytes(entry.offset, rows * spec.row_size()).data();
            if (!verify) {
                unchecked_offset_ = entry.offset;
                return;
            }
        } else if (encoding_ == Encoding::filtered) {
            chunk_rows_ = entry.chunk_rows;
            expect_stored(chunk_rows_ != 0 && chunk_rows_ <= rows, "a column has an impossible chunk size");
            blocks = ceil_div(rows, chunk_rows_);
            rows = blocks * chunk_rows_;
        } else {
            codec_ = std::make_unique<BlockCodec>(spec, coding.precisions);
        }
        blocks_ = file.record<std::vector<DataBlock>>(entry.blocks);
        expect_stored(blocks_.size() == blocks, "a column has the wrong number of blocks");
        checked_.resize(blocks);
        missing_ = codec_ ? subfile_->first_node(blocks) : blocks;
        ready_.resize(missing_);
        if (encoding_ == Encoding::raw) return;
        decoded_ = Buffer(rows * spec.row_size());
        rows_ = decoded_.data();
    });
}

ByteView ColumnData::checked_block(size_t block) {
    const ByteView bytes = subfile_->container().bytes(blocks_[block].offset, blocks_[block].size);
    if (!checked_[block] && checksum(bytes) != blocks_[block].checksum) {
        fail(ErrorKind::damaged, "damaged: the data of column {} fails its checksum", spec_.name);
    }
    checked_[block] = true;
    return bytes;
}

/// Returns the slots of the unit that holds `slot`.
Run ColumnData::prepare_unit(u64 slot) {
    const size_t row_size = spec_.row_size();
    const size_t block = chunk_rows_ != 0 ? slot / chunk_rows_ : subfile_->shallow().leaf_holding(slot);
    const Run slots =
        chunk_rows_ != 0 ? Run{block * chunk_rows_, chunk_rows_} : subfile_->shallow().leaf(block);
    const auto node = static_cast<u32>((slot - slots.first) / node_size);
    const size_t unit = codec_ ? subfile_->first_node(block) + node : block;
    if (!ready_[unit]) {
        const ByteView stored = checked_block(block);
        if (codec_) {
            codec_->decode(stored, slots.count, node, decoded_.data() + slots.first * row_size);
        } else if (encoding_ == Encoding::filtered) {
            undo_filters(spec_.creation.filters, spec_.cell_size(), stored,
                         {decoded_.data() + slots.first * row_size, slots.count * row_size});
        }
        ready_[unit] = true;
        --missing_;
    }
    if (!codec_) return slots;
    const Run own = Treelet(slots.count).own(node);
    return {slots.first + own.first, own.count};
}

void ColumnData::prepare(Run slots) {
    about(subfile_->path(), [&] {
        for (u64 slot = slots.first; slot < slots.end();) slot = prepare_unit(slot).end();
    });
}

std::byte* ColumnData::read_scattered(std::span<const Patch> patches, std::byte* out) {
    const size_t row_size = spec_.row_size();
    PageUse& pages = subfile_->pages();
    const u64 start = unchecked_offset_.value_or(0);
    if (!unchecked_offset_ || pages.is_huge(start, start + patches.front().first * row_size)) {
        for (size_t patch = 0; patch < patches.size() && !is_ready(); ++patch)
            prepare(patches[patch].extent());
        return gather(rows_, 0, row_size, patches, out);
    }
    const Buffer window(window_size);
    while (!patches.empty()) {
        Run slots = patches.front().extent();
        size_t near = 1;
        for (; near < patches.size(); ++near) {
            const Run next = patches[near].extent();
            const u64 count = next.end() - slots.first;
            if ((next.first - slots.end()) * row_size > widest_gap || count * row_size > window_size) break;
            slots.count = count;
        }
        const Run bytes{start + slots.first * row_size, slots.count * row_size};
        if (bytes.count > window_size || pages.is_hot(bytes)) {
            out = gather(rows_, 0, row_size, patches.first(near), out);
        } else {
            copy(slots, window.data());
            out = gather(window.data(), slots.first, row_size, patches.first(near), out);
        }
        patches = patches.subspan(near);
    }
    return out;
}

void ColumnData::read(const SlotSet& slots, std::byte* out) {
    const size_t row_size = spec_.row_size();
    const auto is_long = [=](const Patch& patch) {
        return patch.count * row_size >= least_copied && patch.mask == 0;
    };
    for (std::span<const Patch> rest = slots.patches(); !rest.empty();) {
        const std::span<const Patch> brief(rest.begin(), std::find_if(rest.begin(), rest.end(), is_long));
        if (!brief.empty()) out = read_scattered(brief, out);
        if (brief.size() == rest.size()) return;
        copy(rest[brief.size()].extent(), out);
        out += rest[brief.size()].count * row_size;
        rest = rest.subspan(brief.size() + 1);
    }
}

void ColumnData::copy(Run slots, std::byte* out) {
    const size_t row_size = spec_.row_size();
    const u64 start = unchecked_offset_.value_or(0);
    const u64 offset = start + slots.first * row_size;
    const size_t size = slots.count * row_size;
    const bool aliased = is_aliased(offset, out);
    // A long memcpy does without the string copy, and so does not mind aliasing.
    if (!unchecked_offset_ || (aliased && size >= mib && subfile_->pages().is_huge(start, offset))) {
        require(slots);
        std::copy_n(rows_ + slots.first * row_size, size, out);
        return;
    }
    if (!file_) file_.emplace(subfile_->path(), File::Mode::read);
    aliased ? read_displaced(*file_, offset, {out, size}) : file_->read_at(offset, {out, size});
}

void ColumnData::require(std::span<const u32> slots) {
    // So many scattered slots touch nearly every unit, and finding out which would cost more.
    const bool most = slots.size() > 8 * ready_.size();
    if (most) require({0, subfile_->shallow().particles()});
    for (size_t at = 0; at < slots.size() && !is_ready(); ++at) prepare({slots[at], 1});
}

} // namespace h5bat
