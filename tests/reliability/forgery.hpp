/// Rewrites parts of a subfile or index and mends its checksums, so that only validation can object.
#pragma once

#include "layout/format/container.hpp"

namespace h5bat::test {

Bytes load(const std::string& path);
void save(const std::string& path, ByteView bytes);

/// The start of a container, as the format defines it.
struct ContainerHeader {
    static constexpr size_t size = 56;

    std::array<u64, 2> identity{}; ///< The signature, version and kind.
    u64 file_size = 0;
    u64 sections_offset = 0;
    u64 sections_size = 0;
    u64 directory_size = 0;
    u64 directory_checksum = 0;

    void fields(auto& archive) {
        archive(identity, file_size, sections_offset, sections_size, directory_size, directory_checksum);
    }
};

/// A container in memory. New parts go at its end, so the old ones stay where they are.
class Forgery {
public:
    explicit Forgery(Bytes file);

    const ContainerHeader& header() const { return header_; }
    ByteView bytes(u64 offset, u64 size) const { return ByteView(file_).subspan(offset, size); }
    ByteView bytes(const Section& part) const {
        return bytes(header_.sections_offset + part.offset, part.size);
    }
    ByteView directory() const { return bytes({header_.sections_size, header_.directory_size, {}}); }

    /// Returns the offset of the bytes in the file.
    u64 append(ByteView added);
    Section append_section(ByteView added);

    /// Gives a section the checksums of whatever it now points at, if that is in the file.
    void reseal(Section& section) const;

    /// Writes the file, with this directory.
    FileStamp save_as(const std::string& path, ByteView new_directory);

private:
    Bytes file_;
    ContainerHeader header_;
};

} // namespace h5bat::test
