/// Codes bytes by their entropy, with Zstandard. Each coder is for one thread at a time.
#pragma once

#include "layout/codec/coded_bytes.hpp"

#include <memory>

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace h5bat {

class SymbolEncoder {
public:
    void encode(std::span<const u8> symbols, Bytes& out);

private:
    struct Release {
        void operator()(ZSTD_CCtx_s* context) const;
    };
    std::unique_ptr<ZSTD_CCtx_s, Release> context_;
    Bytes room_;
};

class SymbolDecoder {
public:
    /// Fails unless there are exactly that many.
    void decode(CodedBytes& in, std::span<u8> symbols);

private:
    struct Release {
        void operator()(ZSTD_DCtx_s* context) const;
    };
    std::unique_ptr<ZSTD_DCtx_s, Release> context_;
};

} // namespace h5bat
