/// The vocabulary that every folder shares.
///
/// A *step* is a group of *columns*, each with one *row* for each particle. Rows are numbered in
/// written order. A *subfile* holds some of the particles, each in a *slot*: that is stored order.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace h5bat {

using std::size_t;
using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i64 = std::int64_t;
__extension__ using u128 = unsigned __int128;
__extension__ using i128 = __int128;

using Bytes = std::vector<std::byte>;
using ByteView = std::span<const std::byte>;

constexpr u64 kib = 1024;
constexpr u64 mib = 1024 * kib;
constexpr u64 gib = 1024 * mib;

/// A base for what must stay where it is, and so can be neither copied nor moved.
struct Pinned {
    Pinned() = default;
    Pinned(const Pinned&) = delete;
    Pinned& operator=(const Pinned&) = delete;
};

/// What `make` gives for each of the items.
template <class Items, class Make>
auto mapped(Items&& items, Make make) {
    std::vector<std::remove_cvref_t<std::invoke_result_t<Make&, decltype(*std::begin(items))>>> made;
    made.reserve(std::size(items));
    for (auto&& item : items) made.push_back(std::invoke(make, item));
    return made;
}

constexpr u64 ceil_div(u64 value, u64 divisor) {
    return value / divisor + (value % divisor != 0 ? 1 : 0);
}

constexpr u64 round_up(u64 value, u64 multiple) {
    return ceil_div(value, multiple) * multiple;
}

/// floor((a * b + bias) / divisor), with no overflow on the way.
constexpr u64 scaled(u64 a, u64 b, u64 divisor, u64 bias = 0) {
    return static_cast<u64>((u128{a} * b + bias) / divisor);
}

template <class Signature>
class FunctionRef;

/// A callback parameter that borrows its callable, so it never allocates. It must not outlive the call.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
public:
    template <class Callable>
        requires std::is_invocable_r_v<Result, const Callable&, Arguments...>
    FunctionRef(const Callable& callable)
        : callable_(&callable), call_([](const void* target, Arguments... arguments) -> Result {
              return (*static_cast<const Callable*>(target))(std::forward<Arguments>(arguments)...);
          }) {}

    Result operator()(Arguments... arguments) const {
        return call_(callable_, std::forward<Arguments>(arguments)...);
    }

private:
    const void* callable_;
    Result (*call_)(const void*, Arguments...);
};

} // namespace h5bat
