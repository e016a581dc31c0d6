/// Memory past a limit. It lies in nameless files, so the system can write it out and take it back.
#pragma once

#include "layout/base/function_ref.hpp"
#include "layout/base/types.hpp"

#include <memory>

namespace h5bat {

/// While one lives, this thread's new Buffers are spilled if all in the process would pass `limit` bytes.
class MemoryLimit {
public:
    /// `folder` gives the place for the files, and makes that if need be. It must outlive this.
    MemoryLimit(u64 limit, FunctionRef<std::string()> folder, size_t least_spilled = 256);
    MemoryLimit(const MemoryLimit&) = delete;
    MemoryLimit& operator=(const MemoryLimit&) = delete;
    ~MemoryLimit();

    /// This thread's, or the greatest u64.
    static u64 current();

    /// Room for `size` bytes, if they must be spilled with `in_use` bytes in memory already. Otherwise null.
    static std::shared_ptr<std::byte> spill_if_over(size_t size, u64 in_use);

private:
    u64 limit_;
    FunctionRef<std::string()> folder_;
    size_t least_spilled_;
    MemoryLimit* outer_;
};

bool is_any_spilled();

/// Says that about so many bytes have been used, which may have been spilled ones. Now and then that takes
/// all spilled pages out of this process's memory, until they are used again. Any thread may call it.
void note_use_of_spill(u64 bytes);

} // namespace h5bat
