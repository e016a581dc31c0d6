#include "h5tools/pair/duplicate.hpp"

#include "h5tools/pair/hdf5_bytes.hpp"

#include <map>

namespace h5bat::tools {
namespace {

using repair::Link;

/// A mapping holds its source's name as plain text, with each % doubled, and ends with a checksum.
std::string with_address(ByteView mapping, const std::string& source, const std::string& folder,
                         const std::string& file_id) {
    std::string text(reinterpret_cast<const char*>(mapping.data()), mapping.size() - sizeof(u32));
    std::string target;
    for (const char letter : folder) target.append(letter == '%' ? 2 : 1, letter);
    target += "/" + file_id + source.substr(source.find('/') + 1 + file_id.size());
    const size_t at = text.find(source);
    expect_stored(at != std::string::npos, "a stand-in's mapping does not name its step");
    text.replace(at, source.size(), target);
    const u32 sum = lookup3(std::as_bytes(std::span(text)));
    return text.append(reinterpret_cast<const char*>(&sum), sizeof sum);
}

/// Has HDF5 put the mappings into the global heap, and returns their heap ids. It stores each value of a
/// variable-length dataset there, as a length and a heap id, and leaves them when the dataset goes.
std::vector<Bytes> store_in_heap(const std::string& draft, const Geometry& geometry,
                                 std::vector<std::string>& mappings) {
    auto values =
        mapped(mappings, [&](std::string& mapping) { return hvl_t{mapping.size(), mapping.data()}; });
    Handle file(H5Fopen(draft.c_str(), H5F_ACC_RDWR, unlocked_access()));
    const Handle type(H5Tvlen_create(H5T_NATIVE_UCHAR));
    Handle carrier(
        H5Dcreate_anon(file, type, simple_space(std::vector<u64>{values.size()}), H5P_DEFAULT, H5P_DEFAULT));
    check(H5Dwrite(carrier, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    check(H5Fflush(file, H5F_SCOPE_LOCAL));

    const File bytes(draft, File::Mode::read);
    const u64 start = H5Dget_offset(carrier);
    const size_t stride = sizeof(u32) + geometry.heap_id_size();
    std::vector<Bytes> ids(mappings.size(), Bytes(geometry.heap_id_size()));
    for (size_t at = 0; at < ids.size(); ++at) bytes.read_at(start + at * stride + sizeof(u32), ids[at]);
    carrier.close();
    file.close();
    return ids;
}

void expect_retargeted(const std::string& draft, const repair::Survey& before, const std::string& folder,
                       const std::string& file_id) {
    const repair::Survey after = repair::survey_file(draft, UINT64_MAX);
    const auto agree = [&](const Link& old, const Link& now) {
        const StandIn wanted{{folder, file_id, old.stand_in.step.step_id}, old.stand_in.key};
        return old.path == now.path && old.kind == now.kind && old.attributes == now.attributes &&
               old.shape == now.shape &&
               (old.kind != Link::Kind::stand_in ||
                (now.stand_in.step == wanted.step && now.stand_in.key == wanted.key));
    };
    if (!after.is_clean() ||
        !std::equal(before.links.begin(), before.links.end(), after.links.begin(), after.links.end(), agree))
        fail(ErrorKind::hdf5, "the copy does not read back as it should; copy it with h5bat convert instead");
}

} // namespace

void retarget_stand_ins(const std::string& draft, const repair::Survey& survey, const std::string& folder,
                        const std::string& file_id) {
    // Opening it to write also moves any cached image of its metadata back to where addresses lead.
    Handle opened(H5Fopen(draft.c_str(), H5F_ACC_RDWR, unlocked_access()));
    const Geometry geometry = Geometry::of(opened);
    std::map<const Link*, std::string> paths; // that the stand-ins have
    std::map<const Link*, std::string> new_paths;
    for (const Link& link : survey.links) {
        if (link.kind != Link::Kind::stand_in || !link.same_as.empty()) continue;
        const Handle properties(
            H5Dget_create_plist(Handle(H5Dopen2(opened, link.path.c_str(), H5P_DEFAULT))));
        if (std::optional<StandInPath> path = StandInPath::from(properties)) {
            paths[&link] = path->text();
            path->stand_in.step.file_id = file_id;
            new_paths[&link] = path->text();
        } else {
            paths[&link] = text_from(
                [&](char* out, size_t size) { return H5Pget_virtual_filename(properties, 0, out, size); });
        }
    }
    opened.close();

    std::vector<MappingPlace> places;
    std::vector<std::string> mappings;
    std::optional<Hdf5Bytes> bytes(std::in_place, draft, geometry);
    for (const auto& [link, path] : paths) {
        if (!link->is_virtual) {
            bytes->replace_path(link->address, path, new_paths.at(link));
            continue;
        }
        places.push_back(bytes->find_mapping(link->address));
        mappings.push_back(with_address(bytes->read(places.back().mapping), path, folder, file_id));
    }
    bytes->close();
    if (!places.empty()) {
        bytes.reset();
        // New objects go after those that a collection has, so the places still hold.
        const std::vector<Bytes> ids = store_in_heap(draft, geometry, mappings);
        bytes.emplace(draft, geometry);
        for (size_t at = 0; at < places.size(); ++at) bytes->replace_mapping(places[at], ids[at]);
        bytes->close();
    }
    expect_retargeted(draft, survey, folder, file_id);
}

} // namespace h5bat::tools
