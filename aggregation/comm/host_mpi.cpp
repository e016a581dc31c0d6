#include "aggregation/comm/host_mpi.hpp"

#include "layout/base/error.hpp"
#include "layout/base/path.hpp"
#include "layout/system/file.hpp"

#include <cstring>

#define H5BAT_QUOTE(name) #name
#define H5BAT_QUOTE_VALUE(name) H5BAT_QUOTE(name)

namespace h5bat {
namespace {

constexpr MpiFamily open_mpi{"openmpi", "Open MPI"};
constexpr MpiFamily mpich{"mpich", "MPICH or a relative of it"};
constexpr MpiFamily other_mpi{"other", "an MPI other than Open MPI and MPICH"};

constexpr const char* open_mpi_self = "ompi_mpi_comm_self";
constexpr int mpich_self = 0x44000001;

/// Never destroyed, as files are closed at exit after the static destructors have run.
std::string& known_plugin_file() {
    static auto* path = new std::string;
    return *path;
}

const Mpi* loaded_part = nullptr;

MpiFamily family_of_host() {
    const std::optional<MpiFamily> family = mpi_family_of(*host());
    if (!family) fail(ErrorKind::unsupported, "{} is a serial HDF5", host()->path());
    return *family;
}

template <class Value>
SelfCommunicator holding(Value value) {
    SelfCommunicator self{{}, sizeof(Value)};
    std::memcpy(self.handle.bytes, static_cast<const void*>(&value), self.size);
    return self;
}

} // namespace

std::string MpiFamily::part_in(const std::string& folder) const {
    return fmt::format("{}/mpi/libh5bat_{}.so", folder, key);
}

std::string MpiFamily::lack_in(const std::string& folder) const {
    return fmt::format("this HDF5 uses {}, and h5bat's part for that is missing: {}. Build h5bat with "
                       "-DH5BAT_MPI_HEADERS=<the folder of that MPI's mpi.h>",
                       title, part_in(folder));
}

std::optional<MpiFamily> mpi_family_of(HasSymbol has) {
    if (!has("H5Pset_fapl_mpio")) return std::nullopt;
    // The header of each family names its symbol, so every member exports it.
    return has(open_mpi_self) ? open_mpi : has("MPIR_Dup_fn") ? mpich : other_mpi;
}

std::optional<MpiFamily> mpi_family_of(const Library& hdf5) {
    return mpi_family_of([&](const char* symbol) { return hdf5.find(symbol) != nullptr; });
}

const std::string& plugin_file() {
    std::string& path = known_plugin_file();
    if (path.empty()) path = Library::holding(static_cast<const void*>(&loaded_part)).value().path();
    return path;
}

void set_plugin_file(const std::string& path) {
    known_plugin_file() = path;
}

std::string plugin_home() {
    return above(plugin_file());
}

bool has_mpi_part() {
    return loaded_part != nullptr || identify(family_of_host().part_in(plugin_home()));
}

const Mpi& host_mpi() {
    if (loaded_part != nullptr) return *loaded_part;
    const MpiFamily family = family_of_host();
    if (!has_mpi_part()) fail(ErrorKind::io, "{}", family.lack_in(plugin_home()));
    // Python loads MPI privately. A process has only one, so showing it to the part can confuse nothing.
    if (const std::optional<Library> mpi = Library::holding(host()->find("PMPI_Init"))) mpi->make_global();
    const std::string path = family.part_in(plugin_home());
    const auto entry = Library::open(path).function<const Mpi*()>(H5BAT_QUOTE_VALUE(H5BAT_MPI_ENTRY));
    if (entry == nullptr)
        fail(ErrorKind::version, "{} is from another release of h5bat; install h5bat again", path);
    return *(loaded_part = entry());
}

void check_mpi(int code) {
    if (code != 0) fail(ErrorKind::mpi, "MPI failed: {}", host_mpi().describe(code));
}

SelfCommunicator self_communicator() {
    const std::string_view key = family_of_host().key;
    if (!has_mpi_part() && key == mpich.key) return holding(mpich_self);
    if (!has_mpi_part() && key == open_mpi.key) {
        const void* in_program = Library::program().find(open_mpi_self); // a copy there is the one in use
        return holding(in_program != nullptr ? in_program : host()->find(open_mpi_self));
    }
    SelfCommunicator self;
    self.size = host_mpi().self(&self.handle);
    return self;
}

} // namespace h5bat
