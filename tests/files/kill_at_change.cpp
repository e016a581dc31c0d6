/// Preloaded, it ends the process with status 99 just before its Nth change to a directory, where N is
/// KILL_AT_CHANGE.

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

namespace {

long changes_made = 0;

template <class... Arguments>
int change(const char* function, Arguments... arguments) {
    const char* turn = std::getenv("KILL_AT_CHANGE");
    if (turn != nullptr && ++changes_made == std::strtol(turn, nullptr, 10)) _exit(99);
    return reinterpret_cast<int (*)(Arguments...)>(dlsym(RTLD_NEXT, function))(arguments...);
}

} // namespace

#pragma GCC visibility push(default)
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {
int rename(const char* from, const char* to) noexcept {
    return change("rename", from, to);
}
int link(const char* from, const char* to) noexcept {
    return change("link", from, to);
}
int unlink(const char* path) noexcept {
    return change("unlink", path);
}
int unlinkat(int folder, const char* path, int flags) noexcept {
    return change("unlinkat", folder, path, flags);
}
int rmdir(const char* path) noexcept {
    return change("rmdir", path);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
#pragma GCC visibility pop
