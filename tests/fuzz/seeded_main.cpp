/// Runs a target without libFuzzer, on the same mutations every time: fuzz_TARGET RUNS [FILE...].
/// Each FILE is an input that once found a fault.

#include "layout/base/random.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/reliability/forgery.hpp"

namespace {

using namespace h5bat;

/// Writes a count or size that lies at some edge.
void plant_number(Bytes& input, size_t at, Random& random) {
    const u64 number = (u64{1} << random.below(64)) - random.below(2) - 2 * u64{random.below(8) == 0};
    std::memcpy(&input[at], &number, std::min(size_t{1} << random.below(4), input.size() - at));
}

void mutate(Bytes& input, const Bytes& other, Random& random) {
    if (input.empty() || other.empty()) return;
    const size_t at = random.below(input.size());
    const auto place = input.begin() + static_cast<i64>(at);
    const auto donor = other.begin() + static_cast<i64>(random.below(other.size()));
    const auto length = static_cast<i64>(1 + random.below(16));
    switch (random.below(8)) {
    case 0: input.erase(place, place + std::min(length, input.end() - place)); break;
    case 1: input.insert(place, donor, donor + std::min(length, other.end() - donor)); break;
    case 2: *place = *donor; break;
    case 3: *place = static_cast<std::byte>(static_cast<u64>(*place) + random.below(5) - 2); break;
    case 4:
    case 5: plant_number(input, at, random); break;
    default: *place ^= std::byte{1} << random.below(8);
    }
}

} // namespace

int main(int argc, char** argv) try {
    fuzz::insist(argc >= 2, "the number of runs is given");
    for (const char* path : std::span(argv, argc).subspan(2)) fuzz::accepts(test::load(path));
    const std::vector<Bytes> seeds = fuzz::seeds();
    for (const Bytes& seed : seeds) fuzz::exercise(seed);

    const u64 runs = std::strtoull(argv[1], nullptr, 10);
    u64 accepted = 0;
    Random random(1);
    for (u64 run = 0; run < runs; ++run) {
        Bytes input = seeds[random.below(seeds.size())];
        for (u64 left = 1 + random.below(3); left > 0; --left)
            mutate(input, seeds[random.below(seeds.size())], random);
        accepted += fuzz::accepts(input) ? 1 : 0;
    }
    fmt::print("{} seeds; {} of {} mutations accepted\n", seeds.size(), accepted, runs);
    fuzz::insist(runs == 0 || accepted != 0, "some mutations get past validation");
    fuzz::insist(runs == 0 || accepted != runs, "some mutations are rejected");
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
