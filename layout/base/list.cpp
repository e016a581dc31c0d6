#include "layout/base/list.hpp"

#include <utility>

namespace h5bat {
namespace {

thread_local ListKeeper* innermost_keeper = nullptr;

/// Comes just before a long list, and owns the memory that both are in.
struct alignas(std::max_align_t) ListHeader {
    std::shared_ptr<std::byte> room;
};

} // namespace

ListKeeper::ListKeeper() : outer_(std::exchange(innermost_keeper, this)) {}

ListKeeper::~ListKeeper() {
    innermost_keeper = outer_;
}

void* allocate_long_list(size_t size) {
    size += sizeof(ListHeader);
    std::shared_ptr<std::byte> room =
        innermost_keeper != nullptr
            ? innermost_keeper->room_for_list(size)
            : std::shared_ptr<std::byte>(new std::byte[size], std::default_delete<std::byte[]>());
    std::byte* const start = room.get();
    return new (start) ListHeader{std::move(room)} + 1;
}

void free_long_list(void* list) noexcept {
    ListHeader* const header = static_cast<ListHeader*>(list) - 1;
    const std::shared_ptr<std::byte> room = std::move(header->room);
    header->~ListHeader();
}

} // namespace h5bat
