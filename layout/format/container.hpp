/// What subfiles and indexes have in common. Each is an HDF5 file whose user block points to a
/// *directory*: a serialised record, in the dataset /bat, that says where all else is. So h5bat reads
/// their bytes without HDF5, and everything but column data is checked before it is believed.
#pragma once

#include "layout/base/archive.hpp"
#include "layout/system/buffer.hpp"
#include "layout/system/paged_file.hpp"

namespace h5bat {

class Skeleton;

enum class ContainerKind : u32 { index = 1, subfile = 2, deflated_index = 3, ledger = 4 };

/// What every file that h5bat writes states, whatever its kind and contents.
constexpr u32 format_version = 6;

constexpr u64 container_header_size = 56;

/// Every file in a step's folder starts with a signature of this size, which gives its version and its kind.
constexpr u64 signature_size = 16;

Bytes signature_of(ContainerKind kind);

/// Fails unless a file that starts so is of that kind, in a version that this release reads.
void expect_kind(ByteView start, ContainerKind kind);

/// Some of /bat, with a checksum for each 64 KiB so that a reader checks only what it uses.
struct Section {
    static constexpr u64 block_size = 64 * kib;

    u64 offset = 0; ///< From the start of /bat.
    u64 size = 0;
    std::vector<u64> checksums;

    void fields(auto& archive) { archive(offset, size, checksums); }
};

/// Ties a subfile to the index that lists it.
struct FileStamp {
    u64 size = 0;
    u64 checksum = 0; ///< Of the directory.

    bool operator==(const FileStamp&) const = default;
    void fields(auto& archive) { archive(size, checksum); }
};

/// Collects the sections of /bat.
class SectionWriter {
public:
    Section add(Bytes bytes);
    Section add(Buffer buffer);

    /// Adds /bat to `skeleton`, and writes both it and the header.
    FileStamp finish(ContainerKind kind, const Bytes& directory, Skeleton& skeleton, const File& file) const;

    /// The same for an embedded subfile, which has room for the header and then its values.
    FileStamp finish(const Bytes& directory, Bytes& subfile) const;

private:
    Section place(ByteView bytes);
    void append_to(Bytes& out, const Bytes& directory) const;

    Bytes small_; ///< The records that follow the large buffers, which are written where they lie.
    std::vector<Buffer> large_;
    u64 large_size_ = 0;
};

/// A container whose header and directory have been checked. Not thread-safe.
class Container {
public:
    Container(const std::string& path, ContainerKind kind)
        : Container(std::make_unique<PagedFile>(path), kind) {}
    Container(std::unique_ptr<PagedFile> file, ContainerKind kind);

    /// Has the system start to fetch what the constructor will read.
    static void announce_opening(const PagedFile& file);

    ByteView directory() const { return directory_; }
    FileStamp stamp() const { return stamp_; }
    PagedFile& file() const { return *file_; }

    /// Fails unless those bytes lie within the file.
    Run extent(u64 offset, u64 size) const;

    /// Bytes that are checked only for that. They are read into `room` if the file is not mapped.
    ByteView bytes(u64 offset, u64 size, Bytes& room) const {
        return file_->view(extent(offset, size), room);
    }

    /// Where part of a section is in a file that is not deflated.
    Run place_of(const Section& section, Run part) const;

    /// Part of a section, checked against its checksums.
    ByteView bytes(const Section& section, u64 offset, u64 size) const;

    template <class T>
    T record(const Section& section) const {
        return deserialise<T>(bytes(section, 0, section.size));
    }

private:
    std::unique_ptr<PagedFile> file_;
    Bytes inflated_; ///< The sections and the directory of a deflated index.
    Buffer
        fetched_; ///< If the file is not mapped: room for the sections, whose blocks are read when checked.
    ByteView sections_;
    u64 sections_offset_ = 0;
    Bytes directory_;
    FileStamp stamp_;
    mutable std::map<std::pair<u64, u64>, std::vector<bool>> checked_; ///< By section offset and size.
};

} // namespace h5bat
