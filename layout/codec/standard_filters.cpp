#include "layout/codec/block_codec.hpp"

#include "layout/base/error.hpp"

#include <libdeflate.h>

#include <memory>

namespace h5bat {
namespace {

constexpr int deflate_id = 1;
constexpr int shuffle_id = 2;
constexpr int fletcher32_id = 3;

/// The output of one stage of a pipeline.
struct Stage {
    Buffer buffer;
    ByteView bytes;

    explicit Stage(ByteView input) : bytes(input) {}
    Stage(Buffer filled, size_t size) : buffer(std::move(filled)), bytes(buffer.view().first(size)) {}
};

/// Shuffling transposes cells x bytes, and unshuffling bytes x cells. Any remainder stays at the end.
Stage transposed(ByteView in, size_t rows, size_t columns) {
    Buffer out(in.size());
    std::byte* to = out.data();
    if (rows >= columns) {
        for (size_t column = 0; column < columns; ++column) {
            for (size_t row = 0; row < rows; ++row) to[column * rows + row] = in[row * columns + column];
        }
    } else {
        for (size_t row = 0; row < rows; ++row) {
            for (size_t column = 0; column < columns; ++column)
                to[column * rows + row] = in[row * columns + column];
        }
    }
    std::copy(in.begin() + static_cast<i64>(rows * columns), in.end(), to + rows * columns);
    return {std::move(out), in.size()};
}

Stage deflated(ByteView in, const Filter& filter) {
    const int level =
        filter.parameters.empty() ? 6 : static_cast<int>(std::min(filter.parameters.front(), 9U));
    const std::unique_ptr<libdeflate_compressor, decltype(&libdeflate_free_compressor)> compressor(
        libdeflate_alloc_compressor(level), libdeflate_free_compressor);
    if (!compressor) throw std::bad_alloc();
    Buffer out(libdeflate_zlib_compress_bound(compressor.get(), in.size()));
    const size_t size =
        libdeflate_zlib_compress(compressor.get(), in.data(), in.size(), out.data(), out.size());
    if (size == 0) fail(ErrorKind::memory, "deflate overran its own bound");
    return {std::move(out), size};
}

Stage inflated(ByteView in, size_t capacity) {
    const std::unique_ptr<libdeflate_decompressor, decltype(&libdeflate_free_decompressor)> decompressor(
        libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
    if (!decompressor) throw std::bad_alloc();
    Buffer out(capacity);
    size_t size = 0;
    const auto result =
        libdeflate_zlib_decompress(decompressor.get(), in.data(), in.size(), out.data(), capacity, &size);
    expect_stored(result == LIBDEFLATE_SUCCESS, "some of it does not inflate");
    return {std::move(out), size};
}

/// Fletcher's checksum over big-endian 16-bit words, in ones' complement: only a true zero is 0.
u32 fletcher32(ByteView in) {
    const auto fold = [](u64 sum) { return sum == 0 ? 0 : (sum - 1) % 0xffff + 1; };
    u64 low = 0;
    u64 high = 0;
    for (size_t start = 0; start < in.size(); start += mib) {
        for (size_t at = start; at < std::min(in.size(), start + mib); at += 2) {
            low += static_cast<u64>(in[at]) << 8 | (at + 1 < in.size() ? static_cast<u64>(in[at + 1]) : 0);
            high += low;
        }
        low = fold(low);
        high = fold(high);
    }
    return static_cast<u32>(high << 16 | low);
}

Stage with_checksum(ByteView in) {
    const u32 sum = fletcher32(in);
    Buffer out(in.size() + sizeof sum);
    std::copy(in.begin(), in.end(), out.data());
    std::memcpy(out.data() + in.size(), &sum, sizeof sum);
    return {std::move(out), in.size() + sizeof sum};
}

} // namespace

Bytes apply_filters(std::span<const Filter> pipeline, size_t cell_size, ByteView chunk) {
    Stage stage(chunk);
    for (const Filter& filter : pipeline) {
        if (filter.id == shuffle_id)
            stage = transposed(stage.bytes, stage.bytes.size() / cell_size, cell_size);
        if (filter.id == deflate_id) stage = deflated(stage.bytes, filter);
        if (filter.id == fletcher32_id) stage = with_checksum(stage.bytes);
    }
    return {stage.bytes.begin(), stage.bytes.end()};
}

void undo_filters(std::span<const Filter> pipeline, size_t cell_size, ByteView stored,
                  std::span<std::byte> chunk) {
    Stage stage(stored);
    for (size_t index = pipeline.size(); index-- > 0;) {
        const Filter* filter = &pipeline[index];
        if (filter->id == shuffle_id)
            stage = transposed(stage.bytes, cell_size, stage.bytes.size() / cell_size);
        // An earlier stage can have grown the chunk, though never by this much.
        if (filter->id == deflate_id)
            stage = inflated(stage.bytes, chunk.size() + chunk.size() / 8 + 4 * kib);
        if (filter->id != fletcher32_id) continue;
        // The subfile's own, stronger checksum of the chunk has been checked, so this one is only removed.
        expect_stored(stage.bytes.size() >= sizeof(u32), "a chunk has no checksum");
        stage.bytes = stage.bytes.first(stage.bytes.size() - sizeof(u32));
    }
    expect_stored(stage.bytes.size() == chunk.size(), "a chunk has the wrong size");
    std::copy(stage.bytes.begin(), stage.bytes.end(), chunk.begin());
}

} // namespace h5bat
