#include "layout/system/library.hpp"

#include "layout/base/error.hpp"
#include "layout/system/file.hpp"

#include <dlfcn.h>
#include <link.h>

namespace h5bat {
namespace {

/// Empty for the program.
const char* loader_name(void* handle) {
    const link_map* map = nullptr;
    if (dlinfo(handle, RTLD_DI_LINKMAP, static_cast<void*>(&map)) != 0) fail(ErrorKind::io, "{}", dlerror());
    return map->l_name;
}

} // namespace

Library Library::open(const std::string& path) {
    void* handle = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (handle == nullptr) fail(ErrorKind::io, "cannot load {}", dlerror());
    return Library(handle);
}

Library Library::program() {
    return Library(dlopen(nullptr, RTLD_LAZY));
}

std::optional<Library> Library::named(const char* name) {
    if (*name == '\0') return program();
    void* handle = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
    return handle == nullptr ? std::nullopt : std::optional(Library(handle));
}

std::optional<Library> Library::holding(const void* address) {
    Dl_info symbol{};
    void* map = nullptr;
    if (address == nullptr || dladdr1(address, &symbol, &map, RTLD_DL_LINKMAP) == 0) return std::nullopt;
    return named(static_cast<const link_map*>(map)->l_name);
}

std::vector<Library> Library::loaded(std::string_view part) {
    std::vector<Library> found;
    const link_map* map = nullptr;
    dlinfo(program().handle_, RTLD_DI_LINKMAP, static_cast<void*>(&map));
    for (; map != nullptr; map = map->l_next) {
        if (std::string_view(map->l_name).find(part) == std::string_view::npos) continue;
        if (const std::optional<Library> library = named(map->l_name)) found.push_back(*library);
    }
    return found;
}

void* Library::find(const char* name) const {
    return dlsym(handle_, name);
}

void Library::make_global() const {
    const char* name = loader_name(handle_);
    if (*name != '\0' && dlopen(name, RTLD_LAZY | RTLD_NOLOAD | RTLD_GLOBAL) == nullptr)
        fail(ErrorKind::io, "{}", dlerror());
}

std::string Library::path() const {
    const char* name = loader_name(handle_);
    return real_path(*name == '\0' ? "/proc/self/exe" : name);
}

} // namespace h5bat
