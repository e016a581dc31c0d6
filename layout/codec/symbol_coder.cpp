#include "layout/codec/symbol_coder.hpp"

#include <zstd.h>

#include <algorithm>

namespace h5bat {
namespace {

/// Fewer symbols than this never pay for a frame.
constexpr size_t least_coded_symbols = 32;

size_t checked_by_zstd(size_t result) {
    if (ZSTD_isError(result) != 0) fail(ErrorKind::memory, "zstd failed: {}", ZSTD_getErrorName(result));
    return result;
}

} // namespace

void SymbolEncoder::Release::operator()(ZSTD_CCtx* context) const {
    ZSTD_freeCCtx(context);
}

void SymbolDecoder::Release::operator()(ZSTD_DCtx* context) const {
    ZSTD_freeDCtx(context);
}

void SymbolEncoder::encode(std::span<const u8> symbols, Bytes& out) {
    size_t size = symbols.size();
    if (size >= least_coded_symbols) {
        if (!context_) {
            context_.reset(ZSTD_createCCtx());
            if (!context_) throw std::bad_alloc();
            // Short matches among noisy symbols are chance, and cost more than they save.
            for (const auto& [parameter, value] : {std::pair{ZSTD_c_compressionLevel, 1},
                                                   {ZSTD_c_minMatch, 7},
                                                   {ZSTD_c_hashLog, 6},
                                                   {ZSTD_c_contentSizeFlag, 0}})
                checked_by_zstd(ZSTD_CCtx_setParameter(context_.get(), parameter, value));
        }
        room_.resize(std::max(room_.size(), ZSTD_compressBound(size)));
        size =
            checked_by_zstd(ZSTD_compress2(context_.get(), room_.data(), room_.size(), symbols.data(), size));
    }
    const bool shrinks = size < symbols.size();
    put_varint(out, shrinks ? size : 0);
    put_bytes(out, shrinks ? ByteView(room_).first(size) : std::as_bytes(symbols));
}

void SymbolDecoder::decode(CodedBytes& in, std::span<u8> symbols) {
    const u64 size = in.varint();
    const ByteView stored = in.take(size != 0 ? size : symbols.size());
    if (size == 0) {
        std::ranges::copy(stored, std::as_writable_bytes(symbols).begin());
        return;
    }
    // zstd would also take its early formats, whose decoders are not hardened against damage.
    constexpr u32 magic = ZSTD_MAGICNUMBER;
    expect_stored(size > sizeof magic && std::memcmp(stored.data(), &magic, sizeof magic) == 0 &&
                      ZSTD_findFrameCompressedSize(stored.data(), size) == size,
                  "some coded symbols are not one zstd frame");
    if (!context_) context_.reset(ZSTD_createDCtx());
    if (!context_) throw std::bad_alloc();
    expect_stored(ZSTD_decompressDCtx(context_.get(), symbols.data(), symbols.size(), stored.data(), size) ==
                      symbols.size(),
                  "some coded symbols do not decompress");
}

} // namespace h5bat
