/// What each fuzz target defines. libFuzzer and the seeded driver both run it through these two.
#pragma once

#include "layout/base/error.hpp"

#include <cstdio>
#include <cstdlib>

namespace h5bat::fuzz {

/// Valid inputs to start from.
std::vector<Bytes> seeds();

/// Throws h5bat's Error to reject the input. Any other way out but a return is a fault.
void exercise(ByteView input);

inline bool accepts(ByteView input) {
    try {
        exercise(input);
        return true;
    } catch (const Error&) {
        return false;
    }
}

inline void insist(bool holds, const char* claim) {
    if (holds) return;
    std::fprintf(stderr, "it is not true that %s\n", claim);
    std::abort();
}

inline std::string_view as_text(ByteView input) {
    return {reinterpret_cast<const char*>(input.data()), input.size()};
}

inline std::vector<Bytes> text_seeds(std::initializer_list<std::string_view> texts) {
    std::vector<Bytes> inputs;
    for (const std::string_view text : texts) {
        const ByteView bytes = std::as_bytes(std::span(text));
        inputs.emplace_back(bytes.begin(), bytes.end());
    }
    return inputs;
}

/// Takes the first byte off an input.
inline u8 take_byte(ByteView& input) {
    if (input.empty()) fail(ErrorKind::argument, "the input ends early");
    return static_cast<u8>(std::exchange(input, input.subspan(1)).front());
}

inline Bytes prefixed(std::initializer_list<u64> head, ByteView rest) {
    Bytes input;
    for (const u64 value : head) input.push_back(static_cast<std::byte>(value));
    for (const std::byte value : rest) input.push_back(value);
    return input;
}

} // namespace h5bat::fuzz
