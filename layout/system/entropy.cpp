#include "layout/system/entropy.hpp"

#include <random>

namespace h5bat {

u64 random_number() {
    std::random_device source("/dev/urandom");
    return u64{source()} << 32 | source();
}

} // namespace h5bat
