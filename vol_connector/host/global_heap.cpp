#include "vol_connector/host/global_heap.hpp"

#include "vol_connector/host/native.hpp"

#include <malloc.h>

#include <cstring>

namespace h5bat {
namespace {

using HeapId = GlobalHeap::ObjectId;

std::byte* shared_part(void* native_file) {
    return static_cast<std::byte**>(native_file)[2];
}

HeapId put_in_heap(void* native_file, size_t size) {
    HeapId id{};
    check(native().blob_cls.put(native_file, Bytes(size).data(), size, id.data(), nullptr));
    return id;
}

bool in_one_collection(const HeapId& a, const HeapId& b) {
    return std::memcmp(a.data(), b.data(), sizeof(haddr_t)) == 0; // an id starts with that address
}

std::optional<size_t> find_list_length() {
    const Handle scratch = scratch_file();
    void* file = check(H5VLobject(scratch));
    std::byte* shared = shared_part(file);
    if (shared == nullptr || shared != shared_part(check(H5VLobject(Handle(H5Freopen(scratch))))))
        return std::nullopt;
    const auto word = [&](size_t offset) {
        unsigned value = 0;
        std::memcpy(&value, shared + offset, sizeof value);
        return value;
    };
    std::vector<size_t> candidates;
    for (size_t offset = 0; offset + sizeof(unsigned) <= malloc_usable_size(shared);
         offset += sizeof(unsigned))
        candidates.push_back(offset);
    for (unsigned collections = 0; collections < 4; ++collections) {
        std::erase_if(candidates, [&](size_t offset) { return word(offset) != collections; });
        put_in_heap(file, 64 * kib); // too large to share a collection
    }
    if (candidates.size() != 1) return std::nullopt;
    const HeapId first = put_in_heap(file, 1);
    if (!in_one_collection(first, put_in_heap(file, 1))) return std::nullopt;
    std::memset(shared + candidates.front(), 0, sizeof(unsigned));
    return in_one_collection(first, put_in_heap(file, 1)) ? std::nullopt : std::optional(candidates.front());
}

const std::optional<size_t>& list_length_offset() {
    static const std::optional<size_t> offset = find_list_length();
    return offset;
}

} // namespace

bool GlobalHeap::can_be_steered() {
    return list_length_offset().has_value();
}

void GlobalHeap::forget_collections(void* native_file) {
    if (can_be_steered()) std::memset(shared_part(native_file) + *list_length_offset(), 0, sizeof(unsigned));
}

void GlobalHeap::insert(void* native_file, FunctionRef<void()> work) {
    if (!can_be_steered()) return work();
    forget_collections(native_file);
    if (std::optional<ObjectId> bookmark = std::exchange(bookmark_, std::nullopt)) {
        H5VL_blob_specific_args_t deletion{H5VL_BLOB_DELETE, {}};
        check(native().blob_cls.specific(native_file, bookmark->data(), &deletion));
    }
    work();
    if (!bookmark_) bookmark_ = put_in_heap(native_file, 1);
}

} // namespace h5bat
