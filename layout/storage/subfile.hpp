#pragma once

#include "layout/codec/block_codec.hpp"
#include "layout/storage/subfile_format.hpp"
#include "layout/system/page_use.hpp"
#include "layout/tree/component_index.hpp"
#include "layout/tree/slot_set.hpp"

#include <memory>

namespace h5bat {

/// A mapped subfile. Parts of it are checked and parsed when they are first used. Not thread-safe.
class Subfile {
public:
    /// Fails unless this is the very file that the index lists, with that many particles.
    Subfile(std::string path, const FileStamp& stamp, u64 particles);

    const std::string& path() const { return path_; }
    const Container& container() const { return container_; }
    PageUse& pages() { return pages_; }
    const SplitTree& shallow() const { return directory_.shallow; }
    size_t first_node(size_t treelet) const { return first_nodes_[treelet]; }

    /// Whether the file is still as it was mapped. Touching a mapping past a truncation is fatal.
    bool is_current() const { return identify(path_) == container_.identity(); }

    const SubfileColumn& column(const std::string& key) const;
    const ComponentIndex& index(const std::string& key, size_t component);
    TreeletSummaries summaries(const std::string& key, size_t component, size_t treelet);
    RowMap row_map() const { return {container_, directory_.row_map, shallow().particles()}; }

private:
    std::string path_;
    Container container_;
    PageUse pages_;
    SubfileDirectory directory_;
    std::vector<size_t> first_nodes_;
    std::map<std::pair<std::string, size_t>, ComponentIndex> indexes_;
};

/// One column of one subfile as an array in stored order, however it is encoded.
/// Call `require` for some slots, then read them from `rows`. Only those are decoded or verified.
class ColumnData {
public:
    /// Coded blocks are always checked against their checksums, and raw ones if `verify` is set.
    ColumnData(std::shared_ptr<Subfile> subfile, const ColumnSpec& spec, const Coding& coding, bool verify);

    const Subfile& subfile() const { return *subfile_; }
    const std::byte* rows() const { return rows_; }
    size_t decoded_size() const { return decoded_.size(); }

    /// Whether every slot can be read without `require`.
    bool is_ready() const { return missing_ == 0; }

    void require(Run slots) {
        if (!is_ready()) prepare(slots);
    }
    void require(std::span<const u32> slots);

    /// Requires `slots`, and copies their rows back to back.
    void read(const SlotSet& slots, std::byte* out);

    /// Requires and copies a long run. Where it can, it has the system do that, which spares page faults.
    void copy(Run slots, std::byte* out);

private:
    std::byte* read_scattered(std::span<const Patch> patches, std::byte* out);
    void prepare(Run slots);
    Run prepare_unit(u64 slot);
    ByteView checked_block(size_t block);

    std::shared_ptr<Subfile> subfile_;
    const ColumnSpec& spec_;
    Encoding encoding_;
    u64 chunk_rows_ = 0;
    std::unique_ptr<BlockCodec> codec_;
    std::vector<DataBlock> blocks_;
    std::vector<bool> checked_; ///< For each block.
    std::vector<bool> ready_;   ///< For each unit of decoding: a treelet node if packed, or else a block.
    size_t missing_ = 0;
    Buffer decoded_;
    std::optional<u64> unchecked_offset_; ///< Of raw rows that need no preparing.
    std::optional<File> file_;
    const std::byte* rows_ = nullptr;
};

} // namespace h5bat
