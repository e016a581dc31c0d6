#include "layout/base/archive.hpp"

namespace h5bat {

void ArchiveWriter::append(const void* data, size_t size) {
    const auto* first = static_cast<const std::byte*>(data);
    bytes_.insert(bytes_.end(), first, first + size);
}

void ArchiveWriter::put(const std::string& text) {
    put(u64{text.size()});
    append(text.data(), text.size());
}

size_t ArchiveReader::get_count(size_t least_element_size) {
    u64 count = 0;
    get(count);
    expect_stored(count <= rest_.size() / least_element_size, "a list is longer than its record");
    return count;
}

void ArchiveReader::get(bool& value) {
    u8 stored = 0;
    get(stored);
    value = stored != 0;
}

void ArchiveReader::get(std::string& text) {
    text.resize(get_count(1));
    extract(text.data(), text.size());
}

} // namespace h5bat
