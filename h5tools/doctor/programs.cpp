#include "h5tools/doctor/programs.hpp"

#include "h5tools/common/plugin.hpp"
#include "layout/base/error.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"

#include <cstring>
#include <elf.h>
#include <fcntl.h>
#include <spawn.h>
#include <string>
#include <sys/wait.h>
#include <unistd.h>

namespace h5bat::tools {
namespace {

ByteView part_of(ByteView file, u64 offset, u64 size) {
    if (offset > file.size() || size > file.size() - offset)
        fail(ErrorKind::damaged, "it is not a whole library");
    return file.subspan(offset, size);
}

template <class Record>
Record record_at(ByteView file, u64 first, u64 index = 0) {
    Record record{};
    std::memcpy(&record, part_of(file, first + index * sizeof record, sizeof record).data(), sizeof record);
    return record;
}

std::set<std::string> defined_in(ByteView file) {
    const auto header = record_at<Elf64_Ehdr>(file, 0);
    if (header.e_ident[EI_CLASS] != ELFCLASS64) fail(ErrorKind::damaged, "it is not a 64-bit library");
    std::set<std::string> names;
    for (u64 section = 0; section < header.e_shnum; ++section) {
        const auto symbols = record_at<Elf64_Shdr>(file, header.e_shoff, section);
        if (symbols.sh_type != SHT_DYNSYM) continue;
        const auto strings = record_at<Elf64_Shdr>(file, header.e_shoff, symbols.sh_link);
        const ByteView text = part_of(file, strings.sh_offset, strings.sh_size);
        for (u64 index = 0; index < symbols.sh_size / sizeof(Elf64_Sym); ++index) {
            const auto symbol = record_at<Elf64_Sym>(file, symbols.sh_offset, index);
            if (symbol.st_shndx == SHN_UNDEF || symbol.st_name >= text.size()) continue;
            const char* name = reinterpret_cast<const char*>(text.data()) + symbol.st_name;
            names.emplace(name, strnlen(name, text.size() - symbol.st_name));
        }
    }
    return names;
}

/// The symbols that a shared library defines, read from its file. Loading it here could clash with the
/// libraries of the command itself.
std::set<std::string> exports_of(const std::string& library) {
    return about(library, [&] { return defined_in(MappedFile(library).bytes()); });
}

std::string_view text_of(const MappedFile& file) {
    return {reinterpret_cast<const char*>(file.bytes().data()), file.bytes().size()};
}

/// What a program prints, if it succeeds. No shell is involved.
std::string output_of(std::vector<std::string> words) {
    const MemoryFile output;
    std::vector<char*> arguments(words.size() + 1);
    for (size_t at = 0; at < words.size(); ++at) arguments[at] = words[at].data();
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output.path().c_str(), O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child = 0;
    const int error = posix_spawnp(&child, arguments.front(), &actions, nullptr, arguments.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error != 0) fail(ErrorKind::io, "cannot run {}: {}", words.front(), std::strerror(error));
    int status = 0;
    if (waitpid(child, &status, 0) != child || status != 0) return {};
    const File file(output.path(), File::Mode::read);
    std::string text(file.size(), '\0');
    file.read_at(0, std::as_writable_bytes(std::span(text)));
    return text;
}

std::string find_program(const std::string& name) {
    if (name.find('/') == std::string::npos) {
        for (const std::string& folder : split(environment("PATH"), ':')) {
            std::string path = fmt::format("{}/{}", folder.empty() ? "." : folder, name);
            if (access(path.c_str(), X_OK) == 0) return path;
        }
    }
    if (!identify(name)) fail(ErrorKind::argument, "there is no program \"{}\", here or on the PATH", name);
    return name.starts_with('/') ? name : "./" + name;
}

/// Every HDF5 has its version in it as text.
std::string version_in(const std::string& binary) {
    constexpr std::string_view label = "HDF5 library version: ";
    const MappedFile file(binary);
    const std::string_view text = text_of(file);
    for (size_t at = text.find(label); at != std::string_view::npos; at = text.find(label, at + 1)) {
        const std::string_view rest = text.substr(at + label.size(), 16);
        const std::string_view version = rest.substr(0, rest.find_first_not_of("0123456789."));
        if (!version.empty()) return std::string(version);
    }
    return {};
}

/// Not one of the libraries that go with it, such as libhdf5_hl or libhdf5_serial_fortran.
bool is_core_library(const std::string& name) {
    const auto has = [&](const char* part) { return name.find(part) != std::string::npos; };
    return name.starts_with("libhdf5") && !has("_hl") && !has("_cpp") && !has("_fortran") && !has("_f90") &&
           !has("_tools") && !has("_java") && !has("_test") && !has("_vol");
}

/// The names of the libraries that a binary needs, each with where the loader finds it.
std::vector<std::pair<std::string, std::string>> libraries_of(const std::string& path) {
    std::vector<std::pair<std::string, std::string>> libraries;
    for (const std::string& line : split(output_of({"ldd", path}), '\n')) {
        const size_t arrow = line.find(" => ");
        if (arrow == std::string::npos) continue;
        libraries.emplace_back(line.substr(0, arrow), line.substr(arrow + 4, line.rfind(" (0x") - arrow - 4));
    }
    return libraries;
}

Hdf5Use hdf5_of_binary(const std::string& path) {
    for (const auto& [name, library] : libraries_of(path)) {
        if (!is_core_library(name)) continue;
        if (!identify(library)) return {Hdf5Use::Kind::not_found, name, {}};
        return {Hdf5Use::Kind::shared, real_path(library), version_in(library)};
    }
    const std::string version = version_in(path);
    return {version.empty() ? Hdf5Use::Kind::unknown : Hdf5Use::Kind::built_in, path, version};
}

} // namespace

std::set<std::string> symbols_of(const std::string& libhdf5) {
    std::set<std::string> symbols = exports_of(libhdf5);
    for (const auto& [name, library] : libraries_of(libhdf5)) {
        if (name.find("mpi") != std::string::npos && identify(library)) symbols.merge(exports_of(library));
    }
    return symbols;
}

bool is_python(const std::string& program) {
    return last_name(program).starts_with("python");
}

std::string try_python(const std::string& program, const std::string& folder) {
    constexpr const char* trial = R"(
import ctypes, os, sys, tempfile
os.environ.update(HDF5_PLUGIN_PATH=sys.argv[1], HDF5_VOL_CONNECTOR="bat")
try:
    import h5py
    ctypes.CDLL(os.path.join(sys.argv[1], "libh5bat.so"))
    with tempfile.TemporaryDirectory() as scratch:
        with h5py.File(scratch + "/trial.h5", "w") as file:
            file.create_dataset("Step#0/x", data=[3.0, 1.0, 2.0])
        with h5py.File(scratch + "/trial.h5") as file:
            print("ok" if list(file["_bat/Step#0/select/where=x>2/x"]) == [3] else "a view had wrong values")
except Exception as error:
    print(error)
)";
    const std::string said(trimmed(output_of({find_program(program), "-c", trial, folder})));
    return said == "ok" ? "" : said.empty() ? "it ended without a result" : said;
}

Hdf5Use hdf5_of(const std::string& program) {
    const std::string path = find_program(program);
    if (!is_python(path)) return hdf5_of_binary(path);
    const std::string module(trimmed(output_of({path, "-c", "import h5py; print(h5py.defs.__file__)"})));
    return module.empty() ? Hdf5Use{Hdf5Use::Kind::unknown, path, {}} : hdf5_of_binary(module);
}

} // namespace h5bat::tools
