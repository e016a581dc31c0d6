#include "h5tools/pair/retarget.hpp"

#include "h5tools/pair/hdf5_bytes.hpp"
#include "layout/storage/plain_view.hpp"

#include <cstring>

namespace h5bat::tools {
namespace {

using repair::Link;

/// A mapping holds its sources' names as plain text, and ends with a checksum.
std::string with_address(ByteView mapping, const StepAddress& before, const StepAddress& after) {
    std::string text(reinterpret_cast<const char*>(mapping.data()), mapping.size() - sizeof(u32));
    const std::string old_path = escape_source_name(before.relative_path());
    const std::string new_path = escape_source_name(after.relative_path());
    size_t at = text.find(old_path);
    expect_stored(at != std::string::npos, "a stand-in's mapping does not name its step");
    for (; at != std::string::npos; at = text.find(old_path, at + new_path.size()))
        text.replace(at, old_path.size(), new_path);
    const u32 sum = lookup3(std::as_bytes(std::span(text)));
    return text.append(reinterpret_cast<const char*>(&sum), sizeof sum);
}

/// Has HDF5 put the mappings into the global heap, and returns their heap ids. It stores each value of a
/// variable-length dataset there, as a length and a heap id, and leaves them when the dataset goes.
std::vector<Bytes> store_in_heap(const std::string& draft, const Geometry& geometry,
                                 std::vector<std::string>& mappings) {
    std::vector<hvl_t> values;
    values.reserve(mappings.size());
    for (std::string& mapping : mappings) values.push_back({mapping.size(), mapping.data()});
    Handle file(H5Fopen(draft.c_str(), H5F_ACC_RDWR, repair::unlocked_access()));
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
    Handle opened(H5Fopen(draft.c_str(), H5F_ACC_RDWR, repair::unlocked_access()));
    const Geometry geometry = Geometry::of(opened);
    opened.close();

    std::vector<MappingPlace> places;
    std::vector<std::string> mappings;
    std::optional<Hdf5Bytes> bytes(std::in_place, draft, geometry);
    for (const Link& link : survey.links) {
        if (link.kind != Link::Kind::stand_in || !link.same_as.empty()) continue;
        const StepAddress& step = link.stand_in.step;
        places.push_back(bytes->find_mapping(link.address));
        mappings.push_back(
            with_address(bytes->read(places.back().mapping), step, {folder, file_id, step.step_id}));
    }
    if (places.empty()) return;
    bytes.reset();
    // New objects go after those that a collection has, so the places still hold.
    const std::vector<Bytes> ids = store_in_heap(draft, geometry, mappings);
    bytes.emplace(draft, geometry);
    for (size_t at = 0; at < places.size(); ++at) bytes->replace_mapping(places[at], ids[at]);
    bytes->close();
    expect_retargeted(draft, survey, folder, file_id);
}

} // namespace h5bat::tools
