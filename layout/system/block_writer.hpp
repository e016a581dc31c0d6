#pragma once

#include "layout/system/buffer.hpp"
#include "layout/system/file.hpp"

#include <map>
#include <mutex>

namespace h5bat {

/// Takes a stretch of a file in pieces, in any order and from any thread, and writes it in aligned blocks.
///
/// Those are whole stripes on a parallel file system. And Linux can keep each in the page cache as one
/// huge page, which makes it cheaper to write, and many times cheaper to map.
class BlockWriter {
public:
    static constexpr u64 block_size = 2 * mib;

    /// Each of `bytes` must be given exactly once. A block is written by the call that completes it.
    BlockWriter(const File& file, Run bytes) : file_(file), bytes_(bytes) {}

    void write_at(u64 offset, ByteView piece);

private:
    struct Block {
        Buffer bytes;
        u64 missing = 0;
    };

    void add(u64 block, u64 offset, ByteView piece);

    const File& file_;
    Run bytes_;
    std::mutex mutex_;
    std::map<u64, Block> begun_;
};

} // namespace h5bat
