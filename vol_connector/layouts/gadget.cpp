#include "vol_connector/layouts/gadget.hpp"

#include "vol_connector/layouts/gadget_names.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <charconv>
#include <utility>

namespace h5bat {
namespace {

using namespace gadget;

constexpr u64 most_files = 1 << 20;

} // namespace

std::optional<PartName> PartName::of(const std::string& file) {
    const size_t name = way_to(file).size();
    // The number is last, or comes before the extension.
    for (const size_t end : {file.size(), file.rfind('.')}) {
        const size_t dot =
            end == std::string::npos || end <= name ? std::string::npos : file.rfind('.', end - 1);
        if (dot == std::string::npos || dot <= name) continue;
        PartName part{file.substr(0, dot), 0, file.substr(end)};
        std::from_chars(&file[dot + 1], &file[end], part.number);
        if (part.with(part.number) == file) return part;
    }
    return std::nullopt;
}

u64 files_in_snapshot(hid_t root) {
    const long double files = attribute_or(root, header_path, "NumFilesPerSnapshot", 1);
    return files > 1 && files <= most_files && attribute_or(root, header_path, "Virtual", 0) == 0
               ? static_cast<u64>(files)
               : 1;
}

std::vector<std::string> snapshot_files(hid_t root, const std::string& file) {
    const u64 count = files_in_snapshot(root);
    if (count == 1) return {file};
    const std::optional<PartName> name = PartName::of(file);
    std::vector<std::string> files;
    for (u64 number = 0; name && name->number < count && number < count; ++number)
        files.push_back(name->with(number));
    return files;
}

Point box_size_of(hid_t root) {
    const Numbers sides = attribute_numbers(root, header_path, "BoxSize");
    if (sides.empty()) return {};
    if (sides.size() != 1 && sides.size() != max_axes)
        fail(ErrorKind::argument, "BoxSize has {} numbers", sides.size());
    for (const char* name : {"LONG_X", "LONG_Y", "LONG_Z", "LONG_X_BITS", "LONG_Y_BITS", "LONG_Z_BITS"}) {
        if (has_config(root, name))
            fail(ErrorKind::argument, "/Config has {}, so the box is not a cube of BoxSize", name);
    }
    Point lengths{};
    for (size_t axis = 0; axis < max_axes; ++axis)
        lengths[axis] = static_cast<double>(sides[axis % sides.size()]);
    return lengths;
}

bool is_empty_part(hid_t root) {
    const Numbers counts = attribute_numbers(root, header_path, this_file);
    return !counts.empty() && std::ranges::count(counts, 0) == std::ssize(counts);
}

std::optional<u64> particles_around(hid_t root, const std::string& path) {
    const Numbers counts = attribute_numbers(root, header_path, this_file);
    for (size_t type = 0; type < counts.size(); ++type) {
        if (relative_path(species_path(type), path))
            return static_cast<u64>(std::clamp(counts[type], 0.0L, 0x1p63L));
    }
    return std::nullopt;
}

void describe_as_whole_species(hid_t root, const std::string& group, u64 particles) {
    if (attribute_numbers(root, group, swift_count).size() == 1)
        write_attribute_numbers(root, group, swift_count, {static_cast<long double>(particles)});
}

void describe_as_one_file(hid_t joined, std::span<const hid_t> parts) {
    const auto set = [&](const std::string& path, const char* name, const Numbers& numbers) {
        if (!attribute_numbers(joined, path, name).empty())
            write_attribute_numbers(joined, path, name, numbers);
    };
    std::vector<Numbers> before{
        Numbers(attribute_numbers(joined, header_path, this_file).size())}; // each part
    for (const hid_t part : parts) {
        Numbers counts = attribute_numbers(part, header_path, this_file);
        counts.resize(before.back().size());
        std::ranges::transform(counts, before.back(), counts.begin(), std::plus<>());
        before.push_back(std::move(counts));
    }
    set(header_path, this_file, before.back());
    if (attribute_numbers(joined, header_path, this_file) != before.back())
        fail(ErrorKind::argument, "{} is too narrow to count the particles of all the files", this_file);
    set(header_path, "NumFilesPerSnapshot", {1});
    for (size_t type = 0; type < before.back().size(); ++type) {
        describe_as_whole_species(joined, species_path(type), static_cast<u64>(before.back()[type]));
        const std::string files_path = fmt::format("{}/Files{}", cells_path, species_path(type));
        const std::string offsets_path = fmt::format("{}/OffsetsInFile{}", cells_path, species_path(type));
        if (!has_object(joined, files_path) || !has_object(joined, offsets_path)) continue;
        const Handle files_table(H5Dopen2(joined, files_path.c_str(), H5P_DEFAULT));
        const Handle offsets_table(H5Dopen2(joined, offsets_path.c_str(), H5P_DEFAULT));
        Numbers files = dataset_numbers(files_table);
        Numbers offsets = dataset_numbers(offsets_table);
        for (size_t cell = 0; cell < files.size(); ++cell) {
            if (cell >= offsets.size() || !(files[cell] >= 0 && files[cell] < parts.size()))
                fail(ErrorKind::argument, "{} does not have an offset and a file for each cell", cells_path);
            offsets[cell] += before[static_cast<size_t>(std::exchange(files[cell], 0))][type];
        }
        write_dataset_numbers(files_table, files);
        write_dataset_numbers(offsets_table, offsets);
    }
}

} // namespace h5bat
