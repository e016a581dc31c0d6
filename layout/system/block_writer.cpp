#include "layout/system/block_writer.hpp"

#include <algorithm>

namespace h5bat {

void BlockWriter::write_at(u64 offset, ByteView piece) {
    while (!piece.empty()) {
        const u64 size = std::min<u64>(piece.size(), block_size - offset % block_size);
        add(offset / block_size, offset, piece.first(size));
        offset += size;
        piece = piece.subspan(size);
    }
}

void BlockWriter::add(u64 block, u64 offset, ByteView piece) {
    const u64 first = std::max(block * block_size, bytes_.first);
    const u64 size = std::min((block + 1) * block_size, bytes_.end()) - first;
    if (piece.size() == size) return file_.write_at(first, piece);

    std::unique_lock lock(mutex_);
    Block& begun = begun_[block];
    if (begun.missing == 0) begun = {Buffer(size), size};
    lock.unlock();
    std::copy(piece.begin(), piece.end(), begun.bytes.data() + (offset - first));
    lock.lock();
    begun.missing -= piece.size();
    if (begun.missing != 0) return;
    const auto complete = begun_.extract(block);
    lock.unlock();
    file_.write_at(first, complete.mapped().bytes.view());
}

} // namespace h5bat
