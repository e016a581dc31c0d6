/// A library that the tests preload. It sits between every other library and libc, and shows a test each
/// file operation and large allocation before it happens. Nothing of it is in the plugin.
#pragma once

#include <cstddef>
#include <functional>
#include <string>

namespace h5bat::test {

struct Call {
    /// open, read, write, reserve, truncate, sync, close, map, rename, mkdir, remove, or allocate.
    /// Also stat, lock, kind, stripe and nameless, if they are asked for. The answer to kind is the magic
    /// number of a file system to pretend to be. Nameless is an open with O_TMPFILE.
    std::string name;
    std::string path;               ///< Absolute. For a rename, the new one.
    std::size_t size = 0;           ///< Of an allocation.
    bool creates = false;           ///< Of an open.
    const void* argument = nullptr; ///< Of stripe.

    bool changes_disk() const {
        return name != "read" && name != "map" && name != "close" && name != "sync" && name != "allocate";
    }
};

/// While one lives, `decide` sees this thread's allocations and its calls on paths in `folder`. It returns
/// 0 to let a call happen, or the errno with which it is to fail. Its own calls are not shown.
class [[gnu::visibility("default")]] Interception {
public:
    Interception(std::string watched, std::function<int(const Call&)> decider, bool all_calls = false);
    Interception(const Interception&) = delete;
    Interception& operator=(const Interception&) = delete;
    ~Interception();

    const std::string folder;
    const std::function<int(const Call&)> decide;
    const bool shows_all;
};

/// From now on, all of this process's clocks are ahead by so much more.
[[gnu::visibility("default")]] void shift_clocks(long seconds);

} // namespace h5bat::test
