/// Variable-length values, which go into the file's global heap.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"

namespace h5bat {
namespace {

herr_t put_blob(void* object, const void* bytes, size_t size, void* id, void* context) noexcept {
    void* native_file = object_of(object).native;
    const Opening* opening = find_opening(native_file);
    if (opening == nullptr || !opening->file->steers_heap())
        return native().blob_cls.put(native_file, bytes, size, id, context);
    return guarded(object, [&] {
        opening->file->add_to_heap(
            native_file, [&] { check(native().blob_cls.put(native_file, bytes, size, id, context)); });
    });
}

} // namespace

void set_blob_callbacks(H5VL_class_t& connector) {
    constexpr auto blobs = &H5VL_class_t::blob_cls;
    connector.blob_cls = {put_blob, forward<blobs, &H5VL_blob_class_t::get>,
                          forward<blobs, &H5VL_blob_class_t::specific>, nullptr};
}

} // namespace h5bat
