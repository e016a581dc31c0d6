#include "vol_connector/host/instances.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/system/file.hpp"

#include <array>
#include <hdf5.h>
#include <map>
#include <mutex>

namespace h5bat {
namespace {

/// Different libhdf5 may be used from different threads. Starting one can ask for the plugin again.
std::recursive_mutex& instances_mutex() {
    static auto* mutex = new std::recursive_mutex;
    return *mutex;
}

Library this_instance() {
    return Library::holding(reinterpret_cast<const void*>(&this_instance)).value();
}

Library load_copy() {
    const MappedFile original(plugin_file());
    // The loader knows a library by its path, so the descriptor in that path must never be used again.
    auto copy = std::make_unique<MemoryFile>();
    File(copy->path(), File::Mode::write).write_at(0, original.bytes());
    const Library loaded = Library::open(copy->path());
    static auto* kept = new std::vector<std::unique_ptr<MemoryFile>>;
    kept->push_back(std::move(copy));
    return loaded;
}

/// A caller such as Python's ctypes links no HDF5 itself.
Library only_hdf5_loaded() {
    if (const std::optional<Library> global = hdf5_used_by(Library::program())) return *global;
    std::optional<Library> only;
    for (const Library& library : Library::loaded("hdf5")) {
        const std::optional<Library> hdf5 = hdf5_used_by(library);
        if (hdf5 && only && hdf5 != only)
            fail(ErrorKind::argument, "this process has several libhdf5, and the caller links none of them");
        if (hdf5) only = hdf5;
    }
    if (!only)
        fail(ErrorKind::argument, "this program has no shared libhdf5; link it with one, of HDF5 1.14 or 2");
    return *only;
}

} // namespace

/// Starts a copy of the plugin. Returns null, or else why it cannot work with the libhdf5 at `address`.
extern "C" __attribute__((visibility("default"))) const char* h5bat_private_start(const void* address,
                                                                                  const char* file) noexcept {
    static std::array<char, kib> reason{};
    try {
        set_plugin_file(file);
        adopt_host(hdf5_at(address).value());
        return nullptr;
    } catch (const std::exception& error) {
        reason[std::string_view(error.what()).copy(reason.data(), reason.size() - 1)] = '\0';
        return reason.data();
    }
}

std::optional<Library> hdf5_at(const void* address) {
    const std::optional<Library> user = Library::holding(address);
    return user ? hdf5_used_by(*user) : std::nullopt;
}

Library instance_for(const Library& hdf5) {
    static auto* others = new std::map<void*, Library>;
    const std::lock_guard lock(instances_mutex());
    plugin_file(); // which remembers its first answer
    if (!host()) adopt_host(hdf5);
    if (host() == hdf5) return this_instance();
    if (const auto known = others->find(hdf5.handle()); known != others->end()) return known->second;
    return about(fmt::format("{} is a second libhdf5 in this process", hdf5.path()), [&] {
        const Library copy = load_copy();
        const auto start = copy.function<const char*(const void*, const char*)>("h5bat_private_start");
        if (start == nullptr)
            fail(ErrorKind::version, "the plugin's file has been replaced since it was loaded");
        if (const char* reason = start(hdf5.find("H5get_libversion"), plugin_file().c_str()))
            fail(ErrorKind::version, "{}", reason);
        return others->emplace(hdf5.handle(), copy).first->second;
    });
}

void expect_host_of(const void* caller) {
    thread_local const void* last_caller = nullptr;
    if (caller == last_caller) return;
    const std::lock_guard lock(instances_mutex());
    const std::optional<Library> hdf5 = hdf5_at(caller);
    if (!host()) instance_for(hdf5 ? *hdf5 : only_hdf5_loaded());
    if (hdf5 && hdf5 != host()) {
        fail(ErrorKind::unsupported,
             "h5bat's C API already works with {}, and this caller uses a second libhdf5, {}", host()->path(),
             hdf5->path());
    }
    last_caller = caller;
}

const void* refusing_class(const std::optional<Library>& hdf5, int value, const char* name) noexcept {
    // Every release's class starts like this, and the rest is room for any that is to come.
    struct Start {
        unsigned version;
        int value;
        const char* name;
        std::array<void*, 1024> callbacks;
    };
    static Start for_1_12;
    static Start for_later;
    const Hdf5Version version = hdf5 ? version_of(*hdf5) : Hdf5Version{};
    const bool is_1_12 = version.major == 1 && version.minor == 12;
    return &((is_1_12 ? for_1_12 : for_later) = {is_1_12 ? 0U : H5VL_VERSION, value, name, {}});
}

bool is_probing(const Library& hdf5) {
    const auto count = hdf5.function<decltype(::H5Eget_num)>("H5Eget_num");
    return count != nullptr && count(H5E_DEFAULT) > 0;
}

ProbeErrors::ProbeErrors(const std::optional<Library>& hdf5) {
    if (!hdf5 || !is_probing(*hdf5)) return;
    const auto take = hdf5->function<decltype(::H5Eget_current_stack)>("H5Eget_current_stack");
    put_back_ = hdf5->function<decltype(::H5Eset_current_stack)>("H5Eset_current_stack");
    if (take != nullptr && put_back_ != nullptr) stack_ = take();
}

ProbeErrors::~ProbeErrors() {
    if (any()) put_back_(stack_); // which closes it
}

} // namespace h5bat
