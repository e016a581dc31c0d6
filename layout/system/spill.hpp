/// Memory past a limit. It lies in nameless files, so the system can write it out and take it back.
#pragma once

#include "layout/base/list.hpp"
#include "layout/base/types.hpp"

#include <memory>

namespace h5bat {

class SpillFile;

/// While one lives, this thread's new Buffers and long Lists are spilled if all in the process would pass
/// `limit` bytes.
class MemoryLimit final : ListKeeper {
public:
    /// Smaller Buffers than this are never worth spilling.
    static constexpr size_t smallest = 256;

    /// `folder` gives the place for the files, and makes that if need be. It must outlive this.
    MemoryLimit(u64 limit, FunctionRef<std::string()> folder, size_t least_spilled = smallest);
    ~MemoryLimit();

    /// The one that this thread has, for work that keeps very many small Buffers.
    static MemoryLimit reaching_small_buffers();

    /// This thread's, or the greatest u64.
    static u64 current();

    /// Room for a Buffer of `size` bytes, if it must be spilled. Otherwise null.
    static std::shared_ptr<std::byte> spill_if_over(size_t size);

private:
    bool is_passed_by(size_t size) const;
    std::shared_ptr<SpillFile> new_file(u64 size) const;
    std::shared_ptr<std::byte> room_for_list(size_t size) override;

    u64 limit_;
    FunctionRef<std::string()> folder_;
    size_t least_spilled_;
    MemoryLimit* outer_;
    std::vector<std::shared_ptr<SpillFile>> list_files_; ///< Lists come and go, so each has one to itself.
};

bool is_any_spilled();

/// Says that about so many bytes have been used, which may have been spilled ones. Now and then that takes
/// all spilled pages out of this process's memory, until they are used again. Any thread may call it.
void note_use_of_spill(u64 bytes);

} // namespace h5bat
