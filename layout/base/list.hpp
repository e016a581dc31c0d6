/// Lists that can be as long as a rank has rows. A limit on memory must reach them, as it does the values.
#pragma once

#include "layout/base/types.hpp"

#include <memory>

namespace h5bat {

/// While one lives, this thread's new long lists get their memory from it.
class ListKeeper : Pinned {
public:
    ListKeeper();

    /// It lasts as long as the pointer does, which may be longer than this.
    virtual std::shared_ptr<std::byte> room_for_list(size_t size) = 0;

protected:
    ~ListKeeper();

private:
    ListKeeper* outer_;
};

/// For lists of at least `least_long_list` bytes.
constexpr size_t least_long_list = 256 * kib;
void* allocate_long_list(size_t size);
void free_long_list(void* list) noexcept;

template <class T>
struct ListAllocator {
    using value_type = T;

    ListAllocator() = default;
    template <class Other>
    explicit ListAllocator(const ListAllocator<Other>& /*other*/) {}

    T* allocate(size_t count) const {
        return is_long(count) ? static_cast<T*>(allocate_long_list(count * sizeof(T)))
                              : std::allocator<T>().allocate(count);
    }

    void deallocate(T* list, size_t count) const noexcept {
        is_long(count) ? free_long_list(list) : std::allocator<T>().deallocate(list, count);
    }

    static bool is_long(size_t count) { return count >= least_long_list / sizeof(T); }
    bool operator==(const ListAllocator&) const = default;
};

template <class T>
using List = std::vector<T, ListAllocator<T>>;

} // namespace h5bat
