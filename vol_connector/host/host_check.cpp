#include "vol_connector/host/host_check.hpp"

#include <dlfcn.h>

#include <cstdio>

namespace h5bat {
namespace {

const char* host_name = "another HDF5";

void explain_refusal() noexcept {
    static bool explained = false;
    if (explained) return;
    explained = true;
#ifdef H5_HAVE_PARALLEL
    constexpr const char* flavour = "parallel";
#else
    constexpr const char* flavour = "serial";
#endif
    std::fprintf(stderr,
                 "h5bat: this plugin was built for %s HDF5 " H5_VERSION
                 ", but this program uses a different libhdf5, %s. "
                 "Build h5bat against that one, and point HDF5_PLUGIN_PATH at the result.\n",
                 flavour, host_name);
}

/// The object that holds the libhdf5 that h5bat was linked with, which a different host's can shadow.
bool is_shadowed(const Dl_info& reached) {
    Dl_info self{};
    if (dladdr(reinterpret_cast<const void*>(&explain_refusal), &self) == 0) return false;
    void* plugin = dlopen(self.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    Dl_info linked{};
    const bool found = plugin != nullptr && dladdr(dlsym(plugin, "H5open"), &linked) != 0;
    if (plugin != nullptr) dlclose(plugin);
    return found && linked.dli_fbase != reached.dli_fbase;
}

} // namespace

bool is_own_hdf5(const void* caller) noexcept {
    Dl_info host{};
    Dl_info reached{};
    if (dladdr(caller, &host) == 0 ||
        dladdr(reinterpret_cast<const void*>(&H5VLwrap_register), &reached) == 0)
        return true;
    // Something that is not an HDF5 at all may just be looking at the plugin.
    void* library = dlopen(host.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    Dl_info its_hdf5{};
    const bool has_hdf5 = library != nullptr && dladdr(dlsym(library, "H5open"), &its_hdf5) != 0;
    if (library != nullptr) dlclose(library);
    if (has_hdf5) host = its_hdf5;
    host_name = host.dli_fname;
    return host.dli_fbase == reached.dli_fbase && !is_shadowed(reached);
}

H5VL_class_t refusing_class(H5VL_class_t named) noexcept {
    named.info_cls.from_str = [](const char*, void** info) noexcept -> herr_t {
        *info = nullptr;
        return 0;
    };
    named.file_cls.create = [](const char*, unsigned, hid_t, hid_t, hid_t, void**) noexcept -> void* {
        explain_refusal();
        return nullptr;
    };
    named.file_cls.open = [](const char*, unsigned, hid_t, hid_t, void**) noexcept -> void* {
        explain_refusal();
        return nullptr;
    };
    // A failing H5Fopen asks every plugin on the path, selected or not, and those get a quiet no.
    named.file_cls.specific = [](void*, H5VL_file_specific_args_t* arguments, hid_t,
                                 void**) noexcept -> herr_t {
        if (arguments->op_type != H5VL_FILE_IS_ACCESSIBLE) return -1;
        *arguments->args.is_accessible.accessible = false;
        return 0;
    };
    return named;
}

} // namespace h5bat
