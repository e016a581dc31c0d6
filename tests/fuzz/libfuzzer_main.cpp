/// libFuzzer's entry points.

#include "tests/fuzz/target.hpp"
#include "tests/reliability/forgery.hpp"

/// Puts the seeds in the corpus, which is the first folder on the command line.
extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
    for (const char* argument : std::span(*arguments, *count).subspan(1)) {
        if (argument[0] == '-' || !h5bat::identify(fmt::format("{}/.", argument))) continue;
        int number = 0;
        for (const h5bat::Bytes& seed : h5bat::fuzz::seeds())
            h5bat::test::save(fmt::format("{}/seed-{}", argument, number++), seed);
        break;
    }
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    h5bat::fuzz::accepts(std::as_bytes(std::span(data, size)));
    return 0;
}
