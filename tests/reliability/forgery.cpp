#include "tests/reliability/forgery.hpp"

#include "layout/base/checksum.hpp"

namespace h5bat::test {

Bytes load(const std::string& path) {
    const File file(path, File::Mode::read);
    Bytes bytes(file.size());
    file.read_at(0, bytes);
    return bytes;
}

void save(const std::string& path, ByteView bytes) {
    discard(path);
    File file(path, File::Mode::create_or_write);
    file.write_at(0, bytes);
    file.close();
}

Forgery::Forgery(Bytes file)
    : file_(std::move(file)), header_(deserialise<ContainerHeader>(bytes(0, ContainerHeader::size))) {}

u64 Forgery::append(ByteView added) {
    file_.insert(file_.end(), added.begin(), added.end());
    return file_.size() - added.size();
}

Section Forgery::append_section(ByteView added) {
    Section section{append(added) - header_.sections_offset, added.size(), {}};
    reseal(section);
    return section;
}

void Forgery::reseal(Section& section) const {
    const u64 room = file_.size() - header_.sections_offset;
    if (section.offset > room || section.size > room - section.offset) return;
    section.checksums.clear();
    for (ByteView rest = bytes(section); !rest.empty();) {
        const ByteView block = rest.first(std::min<u64>(rest.size(), Section::block_size));
        section.checksums.push_back(checksum(block));
        rest = rest.subspan(block.size());
    }
}

FileStamp Forgery::save_as(const std::string& path, ByteView new_directory) {
    header_.directory_size = new_directory.size();
    header_.directory_checksum = checksum(new_directory);
    header_.sections_size = append(new_directory) - header_.sections_offset;
    header_.file_size = file_.size();
    const Bytes start = serialise(header_);
    std::copy(start.begin(), start.end(), file_.begin());
    save(path, file_);
    return {header_.file_size, header_.directory_checksum};
}

} // namespace h5bat::test
