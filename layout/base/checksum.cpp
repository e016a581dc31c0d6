#include "layout/base/checksum.hpp"

#define XXH_STATIC_LINKING_ONLY // for the size of its state
#ifdef H5BAT_XXH_DISPATCH
#include <xxh_x86dispatch.h> // redefines XXH3_64bits to pick the widest vectors at run time
#else
#include <xxhash.h>
#endif

namespace h5bat {

u64 checksum(ByteView bytes) {
    return XXH3_64bits(bytes.data(), bytes.size());
}

void RunningChecksum::restart() {
    static_assert(sizeof(XXH3_state_t) <= sizeof state_);
    XXH3_64bits_reset(reinterpret_cast<XXH3_state_t*>(state_));
}

void RunningChecksum::add(ByteView bytes) {
    XXH3_64bits_update(reinterpret_cast<XXH3_state_t*>(state_), bytes.data(), bytes.size());
}

u64 RunningChecksum::value() const {
    return XXH3_64bits_digest(reinterpret_cast<const XXH3_state_t*>(state_));
}

} // namespace h5bat
