#include "layout/base/checksum.hpp"

#ifdef H5BAT_XXH_DISPATCH
#include <xxh_x86dispatch.h> // redefines XXH3_64bits to pick the widest vectors at run time
#else
#include <xxhash.h>
#endif

namespace h5bat {

u64 checksum(ByteView bytes) {
    return XXH3_64bits(bytes.data(), bytes.size());
}

} // namespace h5bat
