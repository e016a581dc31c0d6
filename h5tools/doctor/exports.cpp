#include "h5tools/doctor/exports.hpp"

#include "layout/base/error.hpp"
#include "layout/system/file.hpp"

#include <elf.h>

#include <cstring>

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

} // namespace

std::set<std::string> exports_of(const std::string& library) {
    return about(library, [&] { return defined_in(MappedFile(library).bytes()); });
}

} // namespace h5bat::tools
