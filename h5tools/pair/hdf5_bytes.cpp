#include "h5tools/pair/hdf5_bytes.hpp"

#include <array>
#include <bit>
#include <cstring>

namespace h5bat::tools {
namespace {

constexpr u64 external_files_message = 0x07;
constexpr u64 layout_message = 0x08;
constexpr u64 continuation_message = 0x10;
constexpr u64 virtual_layout = 3;
constexpr u64 signature_size = 4;
constexpr u64 checksum_size = 4;

void expect_format(bool holds, const char* what) {
    if (!holds) fail(ErrorKind::unsupported, "HDF5 has stored {} in a way that h5bat does not know", what);
}

} // namespace

u32 lookup3(ByteView bytes) {
    std::array<u32, 3> state{};
    state.fill(0xdeadbeef + static_cast<u32>(bytes.size()));
    while (!bytes.empty()) {
        const size_t size = std::min<size_t>(bytes.size(), 12);
        for (size_t at = 0; at < size; ++at) state[at / 4] += std::to_integer<u32>(bytes[at]) << at % 4 * 8;
        bytes = bytes.subspan(size);
        size_t turn = 0;
        if (bytes.empty()) {
            for (const int bits : {14, 11, 25, 16, 4, 14, 24}) {
                const u32 previous = state[(turn + 1) % 3];
                u32& word = state[(turn++ + 2) % 3];
                word = (word ^ previous) - std::rotl(previous, bits);
            }
            break;
        }
        for (const int bits : {4, 6, 8, 16, 19, 4}) {
            u32& previous = state[(turn + 2) % 3];
            state[turn % 3] = (state[turn % 3] - previous) ^ std::rotl(previous, bits);
            previous += state[++turn % 3];
        }
    }
    return state[2];
}

Geometry Geometry::of(hid_t file) {
    const Handle creation(H5Fget_create_plist(file));
    Geometry geometry;
    hsize_t user_block = 0;
    check(H5Pget_userblock(creation, &user_block));
    check(H5Pget_sizes(creation, &geometry.address_size, &geometry.length_size));
    geometry.base = user_block;
    return geometry;
}

Hdf5Bytes::Hdf5Bytes(const std::string& path, Geometry geometry)
    : geometry_(geometry), file_(path), writer_(path, File::Mode::write) {}

Bytes Hdf5Bytes::read(Run bytes) const {
    const ByteView all = file_.bytes();
    expect_stored(bytes.first <= all.size() && bytes.count <= all.size() - bytes.first,
                  "a stand-in lies past the end of the file");
    const ByteView part = all.subspan(bytes.first, bytes.count);
    return {part.begin(), part.end()};
}

u64 Hdf5Bytes::number_at(u64 offset, size_t size) const {
    const Bytes bytes = read({offset, std::min(size, sizeof(u64))});
    u64 number = 0;
    for (size_t at = 0; at < bytes.size(); ++at) number |= std::to_integer<u64>(bytes[at]) << 8 * at;
    return number;
}

bool Hdf5Bytes::has_signature(u64 offset, std::string_view signature) const {
    return std::memcmp(read({offset, signature.size()}).data(), signature.data(), signature.size()) == 0;
}

Run Hdf5Bytes::heap_object(u64 heap_id) {
    const u64 start = geometry_.base + number_at(heap_id, geometry_.address_size);
    std::map<u64, Run>& objects = collections_[start];
    if (objects.empty()) {
        expect_format(has_signature(start, "GCOL\1"), "its global heap");
        const u64 end = start + number_at(start + 8, geometry_.length_size);
        const u64 header = round_up(8 + geometry_.length_size, 8); // of the collection, and of each object
        for (u64 at = start + header; at + header <= end && number_at(at, 2) != 0;) {
            const Run object{at + header, number_at(at + 8, geometry_.length_size)};
            expect_format(object.count <= end - object.first, "its global heap");
            objects[number_at(at, 2)] = object;
            at = object.first + round_up(object.count, 8);
        }
    }
    const auto found = objects.find(number_at(heap_id + geometry_.address_size, 4));
    expect_format(found != objects.end() && found->second.count > checksum_size, "a stand-in's mapping");
    const Run summed{found->second.first, found->second.count - checksum_size};
    expect_format(lookup3(read(summed)) == number_at(summed.end(), checksum_size), "a stand-in's mapping");
    return found->second;
}

Hdf5Bytes::Message Hdf5Bytes::find_message(u64 address, u64 wanted) const {
    struct Chunk {
        u64 start = 0;
        Run messages;
    };
    const u64 start = geometry_.base + address;
    const bool is_old = !has_signature(start, "OHDR\2");
    expect_format(!is_old || number_at(start, 1) == 1, "an object header");
    const u64 flags = is_old ? 0 : number_at(start + 5, 1);
    const u64 size_at = is_old ? start + 8 : start + 6 + (flags & 0x20 ? 16 : 0) + (flags & 0x10 ? 4 : 0);
    const size_t size_width = is_old ? 4 : size_t{1} << (flags & 3);
    const size_t type_width = is_old ? 2 : 1;
    const u64 message_header = is_old ? 8 : 4 + (flags & 4 ? 2 : 0);

    std::vector<Chunk> chunks{
        {start, {is_old ? start + 16 : size_at + size_width, number_at(size_at, size_width)}}};
    for (size_t next = 0; next < chunks.size(); ++next) {
        const Chunk chunk = chunks[next];
        const Run summed{chunk.start, is_old ? 0 : chunk.messages.end() - chunk.start};
        expect_format(is_old || lookup3(read(summed)) == number_at(summed.end(), checksum_size),
                      "an object header");
        for (u64 at = chunk.messages.first; at + message_header <= chunk.messages.end();) {
            const u64 type = number_at(at, type_width);
            const u64 body = at + message_header;
            at = body + number_at(at + type_width, 2);
            if (type == wanted) return {body, summed};
            if (type != continuation_message) continue;
            const Run more{geometry_.base + number_at(body, geometry_.address_size),
                           number_at(body + geometry_.address_size, geometry_.length_size)};
            const Run inner{more.first + signature_size, more.count - signature_size - checksum_size};
            chunks.push_back({more.first, is_old ? more : inner});
        }
    }
    fail(ErrorKind::damaged, "a stand-in has no layout");
}

MappingPlace Hdf5Bytes::find_mapping(u64 address) {
    const auto [body, summed] = find_message(address, layout_message);
    expect_format(number_at(body, 1) >= 4 && number_at(body + 1, 1) == virtual_layout, "a layout");
    return {heap_object(body + 2), body + 2, summed};
}

/// A local heap has no checksum.
void Hdf5Bytes::replace_path(u64 address, std::string_view before, std::string_view after) {
    const u64 list = find_message(address, external_files_message).body;
    const u64 heap = geometry_.base + number_at(list + 8, geometry_.address_size);
    expect_format(number_at(list, 1) == 1 && has_signature(heap, "HEAP"), "a list of external files");
    const u64 names =
        geometry_.base + number_at(heap + 8 + 2 * geometry_.length_size, geometry_.address_size);
    const u64 name = names + number_at(list + 8 + geometry_.address_size, geometry_.length_size);
    expect_format(has_signature(name, before) && before.size() == after.size(), "a stand-in's path");
    writer_.write_at(name, std::as_bytes(std::span(after)));
}

void Hdf5Bytes::replace_mapping(const MappingPlace& place, ByteView heap_id) {
    Bytes chunk = read(place.checksummed);
    writer_.write_at(place.heap_id, heap_id);
    writer_.write_at(place.mapping.first, Bytes(place.mapping.count));
    if (chunk.empty()) return;
    std::memcpy(&chunk[place.heap_id - place.checksummed.first], heap_id.data(), heap_id.size());
    const u32 sum = lookup3(chunk);
    writer_.write_at(place.checksummed.end(), std::as_bytes(std::span(&sum, 1)));
}

} // namespace h5bat::tools
