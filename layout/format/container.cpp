#include "layout/format/container.hpp"

#include "layout/base/checksum.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/hdf5/skeleton.hpp"

namespace h5bat {
namespace {

constexpr std::array<char, 8> magic{'h', '5', 'b', 'a', 't', '\r', '\n', '\x1a'};

/// The directory is at the end of a file, and this holds it for some twenty columns.
constexpr u64 usual_directory_size = 3 * kib;

struct Header {
    static constexpr size_t size = container_header_size;

    std::array<char, 8> signature = magic;
    u32 version = format_version;
    ContainerKind kind{};
    u64 file_size = 0;
    u64 sections_offset = 0;
    u64 sections_size = 0;
    u64 directory_size = 0; ///< The directory follows the sections.
    u64 directory_checksum = 0;

    void fields(auto& archive) {
        archive(signature, version, kind, file_size, sections_offset, sections_size, directory_size,
                directory_checksum);
    }
};

ByteView within(ByteView bytes, u64 offset, u64 size) {
    expect_stored(offset <= bytes.size() && size <= bytes.size() - offset, "a part lies outside the file");
    return bytes.subspan(offset, size);
}

std::vector<Filter> quick_deflate() {
    return {{H5Z_FILTER_DEFLATE, 0, {1}}};
}

Bytes inflate_records(ByteView file, const Header& header) {
    constexpr u64 best_ratio = 1032; // that deflate can reach
    const u64 size = deserialise<u64>(within(file, header.sections_offset, sizeof(u64)));
    const ByteView stream = within(file, header.sections_offset + sizeof(u64), size);
    expect_stored(std::max(header.sections_size, header.directory_size) / best_ratio <= size,
                  "its records have an impossible size");
    Bytes records(header.sections_size + header.directory_size);
    undo_filters(quick_deflate(), 1, stream, records);
    return records;
}

ByteView block_of(ByteView section, u64 block) {
    const u64 first = block * Section::block_size;
    return section.subspan(first, std::min(Section::block_size, section.size() - first));
}

} // namespace

Bytes signature_of(ContainerKind kind) {
    Bytes header = serialise(Header{.kind = kind});
    header.resize(signature_size);
    return header;
}

void expect_kind(ByteView start, ContainerKind kind) {
    Header header;
    ArchiveReader{start}(header.signature, header.version, header.kind);
    expect_stored(header.signature == magic && header.version != 0, "this is not a file of h5bat's");
    if (header.version > format_version) {
        fail(ErrorKind::version,
             "it has h5bat format version {}, and this release reads up to version {}; upgrade h5bat",
             header.version, format_version);
    }
    expect_stored((header.kind == ContainerKind::deflated_index ? ContainerKind::index : header.kind) == kind,
                  "this is the wrong kind of file");
}

Section SectionWriter::place(ByteView bytes) {
    Section section{large_size_ + small_.size(), bytes.size(), {}};
    for (u64 block = 0; block < ceil_div(bytes.size(), Section::block_size); ++block) {
        section.checksums.push_back(checksum(block_of(bytes, block)));
    }
    return section;
}

Section SectionWriter::add(Bytes bytes) {
    Section section = place(bytes);
    small_.insert(small_.end(), bytes.begin(), bytes.end());
    return section;
}

Section SectionWriter::add(Buffer buffer) {
    if (!small_.empty()) return add(Bytes(buffer.view().begin(), buffer.view().end()));
    Section section = place(buffer.view());
    large_size_ += buffer.size();
    large_.push_back(std::move(buffer));
    return section;
}

void SectionWriter::append_to(Bytes& out, const Bytes& directory) const {
    const auto write = [&](ByteView bytes) { out.insert(out.end(), bytes.begin(), bytes.end()); };
    for (const Buffer& buffer : large_) write(buffer.view());
    write(small_);
    write(directory);
}

FileStamp SectionWriter::finish(ContainerKind kind, const Bytes& directory, Skeleton& skeleton,
                                const File& file) const {
    Header header;
    header.kind = kind;
    header.sections_size = large_size_ + small_.size();
    header.directory_size = directory.size();
    header.directory_checksum = checksum(directory);
    Bytes deflated;
    if (kind == ContainerKind::deflated_index) {
        append_to(deflated, directory);
        deflated = serialise(apply_filters(quick_deflate(), 1, deflated));
    }
    header.sections_offset = skeleton.reserve(
        "bat", H5T_STD_U8LE,
        std::array{deflated.empty() ? header.sections_size + directory.size() : u64{deflated.size()}});
    header.file_size = skeleton.close();
    // Otherwise ext4 writes a new index out before it will rename it over the old one, which takes
    // milliseconds.
    if (kind != ContainerKind::subfile) file.reserve(0, header.file_size);
    u64 offset = header.sections_offset;
    const auto write = [&](ByteView bytes) {
        file.write_at(offset, bytes);
        offset += bytes.size();
    };
    if (deflated.empty()) {
        for (const Buffer& buffer : large_) write(buffer.view());
        write(small_);
    }
    write(deflated.empty() ? directory : deflated);
    skeleton.write_to(file);
    file.write_at(0, serialise(header));
    return {header.file_size, header.directory_checksum};
}

FileStamp SectionWriter::finish(const Bytes& directory, Bytes& subfile) const {
    const u64 offset = subfile.size();
    append_to(subfile, directory);
    const Header header{magic,
                        format_version,
                        ContainerKind::subfile,
                        subfile.size(),
                        offset,
                        large_size_ + small_.size(),
                        directory.size(),
                        checksum(directory)};
    std::ranges::copy(serialise(header), subfile.begin());
    return {header.file_size, header.directory_checksum};
}

void Container::announce_opening(const PagedFile& file) {
    const u64 size = file.size();
    const u64 tail = std::min(size, usual_directory_size);
    file.announce({0, std::min<u64>(size, Header::size)});
    file.announce({size - tail, tail});
}

Container::Container(std::unique_ptr<PagedFile> file, ContainerKind kind) : file_(std::move(file)) {
    about(file_->path(), [&] {
        const u64 size = file_->size();
        if (size < Header::size) fail(ErrorKind::damaged, "the file is short: it has {} bytes", size);
        const PagedFile::Reader reader(*file_);
        std::array<std::byte, Header::size> start{};
        reader.read(0, start);
        expect_kind(start, kind);
        const auto header = deserialise<Header>(start);
        if (size < header.file_size) {
            fail(ErrorKind::damaged, "the file is short: it has {} of its {} bytes", size, header.file_size);
        }
        if (header.kind == ContainerKind::deflated_index) {
            Bytes room;
            inflated_ = inflate_records(file_->view({0, size}, room), header);
            sections_ = ByteView(inflated_).first(header.sections_size);
            directory_.assign(inflated_.data() + sections_.size(), inflated_.data() + inflated_.size());
        } else {
            sections_offset_ = extent(header.sections_offset, header.sections_size).first;
            if (!file_->is_addressable()) fetched_ = Buffer(header.sections_size);
            sections_ = file_->is_addressable()
                            ? file_->bytes().subspan(sections_offset_, header.sections_size)
                            : fetched_.view();
            const u64 offset = header.sections_offset + header.sections_size;
            directory_.resize(extent(offset, header.directory_size).count);
            reader.read(offset, directory_);
        }
        stamp_ = {header.file_size, header.directory_checksum};
        expect_stored(checksum(directory_) == stamp_.checksum, "the directory fails its checksum");
    });
}

Run Container::extent(u64 offset, u64 size) const {
    expect_stored(offset <= file_->size() && size <= file_->size() - offset, "a part lies outside the file");
    return {offset, size};
}

Run Container::place_of(const Section& section, Run part) const {
    within(within(sections_, section.offset, section.size), part.first, part.count);
    return extent(sections_offset_ + section.offset + part.first, part.count);
}

ByteView Container::bytes(const Section& section, u64 offset, u64 size) const {
    const ByteView whole = within(sections_, section.offset, section.size);
    const ByteView part = within(whole, offset, size);
    const u64 blocks = ceil_div(section.size, Section::block_size);
    expect_stored(section.checksums.size() == blocks, "a section lacks checksums");
    std::vector<bool>& checked = checked_.try_emplace({section.offset, section.size}, blocks).first->second;
    const u64 end = ceil_div(offset + size, Section::block_size);
    bool announced = false;
    for (u64 block = offset / Section::block_size; block < end; ++block) {
        if (checked[block]) continue;
        if (inflated_.empty() && !std::exchange(announced, true)) {
            const u64 first = section.offset + block * Section::block_size;
            const u64 length = section.offset + std::min(end * Section::block_size, whole.size()) - first;
            if (file_->is_addressable()) {
                file_->announce({sections_offset_ + first, length});
            } else {
                PagedFile::Reader(*file_).read(sections_offset_ + first, {fetched_.data() + first, length});
            }
        }
        expect_stored(checksum(block_of(whole, block)) == section.checksums[block],
                      "a section fails its checksum");
        checked[block] = true;
    }
    return part;
}

} // namespace h5bat
