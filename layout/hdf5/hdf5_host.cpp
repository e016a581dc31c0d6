#include "layout/hdf5/hdf5_host.hpp"

#include "layout/base/error.hpp"
#include "layout/hdf5/hdf5_symbols.hpp"

namespace h5bat {
namespace {

std::optional<Library> adopted;

/// Every release has this function, and since it is private no profiler stands in for it.
constexpr const char* landmark = "H5_init_library";

#define H5BAT_NAME(name) #name,
constexpr const char* needed_symbols[] = {H5BAT_HDF5_FUNCTIONS(H5BAT_NAME)
                                              H5BAT_HDF5_IDS(H5BAT_NAME) "H5VL_native_get_file_struct"};

/// A program that names one of HDF5's variables gets a copy of it, and the library then uses that copy.
Library scope_of_variables(const Library& hdf5) {
    const Library program = Library::program();
    return program.find(landmark) == hdf5.find(landmark) ? program : hdf5;
}

const hid_t* find_variable(const Library& scope, const char* name) {
    return static_cast<const hid_t*>(scope.find(name));
}

template <class Function>
void find_function(const Library& hdf5, const char* name, Function*& function) {
    function = hdf5.function<Function>(name);
}

void find_built_ins(const Library& hdf5, const Library& scope, const Hdf5Version& version) {
    const auto find = [&](const char* function, const char* variable) {
        return version.major == 1 ? BuiltIn{hdf5.function<hid_t()>(function), nullptr}
                                  : BuiltIn{nullptr, find_variable(scope, variable)};
    };
    built_in_native = find("H5VL_native_register", "H5VL_NATIVE_g");
    built_in_sec2 = find("H5FD_sec2_init", "H5FD_SEC2_id_g");
    built_in_stdio = find("H5FD_stdio_init", "H5FD_STDIO_id_g");
    built_in_log = find("H5FD_log_init", "H5FD_LOG_id_g");
    built_in_mpio = find("H5FD_mpio_init", "H5FD_MPIO_id_g");
}

void find_optional_functions(const Library& hdf5) {
    find_function(hdf5, "H5Eget_auto1", optional_hdf5.get_auto1);
    find_function(hdf5, "H5Eset_auto1", optional_hdf5.set_auto1);
    find_function(hdf5, "H5Tdecode", optional_hdf5.decode);
    find_function(hdf5, "H5Tdecode2", optional_hdf5.decode2);
    find_function(hdf5, "H5Pget_dxpl_mpio", optional_hdf5.get_dxpl_mpio);
    find_function(hdf5, "H5Pset_dxpl_mpio", optional_hdf5.set_dxpl_mpio);
    find_function(hdf5, "H5Pget_fapl_mpio", optional_hdf5.get_fapl_mpio);
}

} // namespace

std::string Hdf5Version::text() const {
    return fmt::format("{}.{}.{}", major, minor, release);
}

std::optional<Library> hdf5_used_by(const Library& user) {
    const void* inside = user.find(landmark);
    return Library::holding(inside != nullptr ? inside : user.find("H5get_libversion"));
}

Hdf5Version version_of(const Library& hdf5) {
    Hdf5Version version;
    if (const auto ask = hdf5.function<decltype(H5get_libversion)>("H5get_libversion"))
        ask(&version.major, &version.minor, &version.release);
    return version;
}

const char* missing_symbol(HasSymbol has) {
    for (const char* name : needed_symbols) {
        if (!has(name)) return name;
    }
    return nullptr;
}

void adopt_host(const Library& hdf5) {
    const Hdf5Version version = version_of(hdf5);
    if (!version.is_known()) {
        fail(ErrorKind::version, "{} is HDF5 {}, and this release of h5bat works with HDF5 1.14 and 2",
             hdf5.path(), version.text());
    }
    if (const char* name = missing_symbol([&](const char* symbol) { return hdf5.find(symbol) != nullptr; })) {
        fail(ErrorKind::version, "{} does not export {}, which h5bat needs; use a shared HDF5 that does",
             hdf5.path(), name);
    }
    const Library scope = scope_of_variables(hdf5);
#define H5BAT_FIND_FUNCTION(name) find_function(hdf5, #name, name);
#define H5BAT_FIND_ID(name) (name).address = find_variable(scope, #name);
    H5BAT_HDF5_FUNCTIONS(H5BAT_FIND_FUNCTION)
    H5BAT_HDF5_IDS(H5BAT_FIND_ID)
    find_optional_functions(hdf5);
    find_built_ins(hdf5, scope, version);
    // HDF5 2 has one more format, whose name the headers of 1.14 lack.
    latest_format = static_cast<H5F_libver_t>(H5F_LIBVER_V114 + (version.major == 1 ? 0 : 1));
    adopted = hdf5;
}

const std::optional<Library>& host() {
    return adopted;
}

} // namespace h5bat
