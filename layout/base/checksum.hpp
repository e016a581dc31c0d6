#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// XXH3, 64 bits, seed 0.
u64 checksum(ByteView bytes);

/// The same of bytes that come in parts.
class RunningChecksum {
public:
    RunningChecksum() { restart(); }

    void restart();
    void add(ByteView bytes);
    u64 value() const;

private:
    alignas(64) std::byte state_[640]{};
};

} // namespace h5bat
