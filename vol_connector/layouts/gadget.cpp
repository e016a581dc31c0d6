/// The snapshots of GADGET and its relatives: AREPO, GIZMO and SWIFT.

#include "vol_connector/layouts/gadget.hpp"

#include "vol_connector/layouts/convention.hpp"

#include <charconv>
#include <cmath>

namespace h5bat {
namespace {

constexpr const char* header_path = "/Header";
constexpr const char* this_file = "NumPart_ThisFile";
constexpr const char* total_low = "NumPart_Total";
constexpr const char* total_high = "NumPart_Total_HighWord";
constexpr const char* swift_total = "TotalNumberOfParticles";
constexpr const char* swift_count = "NumberOfParticles";
constexpr long double high_unit = 0x1p32L;
constexpr u64 most_files = 1 << 20;

/// SWIFT's cells, and the haloes of GADGET-4 and AREPO, whose members are runs of rows.
constexpr std::string_view cells_path = "/Cells";
constexpr std::array<std::string_view, 3> halo_tables{"/Group", "/Subhalo", "/Offsets"};

std::string species_path(size_t type) {
    return fmt::format("/PartType{}", type);
}

/// For each species, how many particles a view takes out of this file, or NaN if it leaves it as it is.
Numbers removed_from(Census& census) {
    Numbers removed = attribute_numbers(census.root(), header_path, this_file);
    for (size_t type = 0; type < removed.size(); ++type) {
        const auto remnant = removed[type] == 0 ? nullptr : census.remnant_of(species_path(type));
        removed[type] = remnant ? removed[type] - static_cast<long double>(remnant->count()) : NAN;
    }
    return removed;
}

bool is_any_cut(const Numbers& removed) {
    return std::ranges::any_of(removed, [](long double count) { return !std::isnan(count); });
}

/// Puts `question` to every file of the snapshot that may have lost particles, with that file's number.
void ask_each_file(Census& census, std::string_view topic, FunctionRef<Numbers(Census&, u64)> question,
                   FunctionRef<void(const Numbers&, u64)> take) {
    const u64 expected = files_in_snapshot(census.root());
    if (expected == 1) return take(question(census, 0), 0);
    // Without a view, the files that keep= wrote are the only ones to ask, and an empty one cannot tell.
    const bool is_cut = is_any_cut(removed_from(census));
    if (!is_cut && !is_empty_part(census.root()) && !census.has_view()) return;
    const std::vector<std::string> files = snapshot_files(census.root(), census.file());
    if (files.empty() && is_cut) {
        fail(ErrorKind::argument,
             "it is about all {} files of the snapshot, and they cannot be found, because this "
             "one is not named like snap.0.hdf5",
             expected);
    }
    for (u64 number = 0; number < files.size(); ++number) {
        const auto answer =
            census.ask(files[number], topic, [&](Census& other) { return question(other, number); });
        if (answer) take(*answer, number);
        if (!answer && is_cut)
            fail(ErrorKind::argument, "it is about all {} files of the snapshot, and {} is missing", expected,
                 files[number]);
    }
}

/// The same over all files, with 0 for NaN.
Numbers removed_from_snapshot(Census& census, size_t types) {
    Numbers all(types);
    ask_each_file(
        census, total_low, [](Census& file, u64) { return removed_from(file); },
        [&](const Numbers& removed, u64) {
            for (size_t type = 0; type < std::min(types, removed.size()); ++type)
                all[type] += std::isnan(removed[type]) ? 0 : removed[type];
        });
    return all;
}

Restated restate_header(Census& census, std::string_view name, Numbers stored) {
    const Numbers removed =
        name == this_file ? removed_from(census) : removed_from_snapshot(census, stored.size());
    Numbers low = attribute_numbers(census.root(), header_path, total_low);
    Numbers high = attribute_numbers(census.root(), header_path, total_high);
    low.resize(stored.size());
    high.resize(stored.size());
    for (size_t type = 0; type < stored.size(); ++type) {
        if (!(removed[type] > 0)) continue;
        if (name != total_low && name != total_high) {
            stored[type] -= removed[type];
            continue;
        }
        // Some writers put the whole count into a wide low word, and some a signed one's overflow.
        const bool is_whole = low[type] >= high_unit;
        const long double written =
            is_whole ? low[type] : low[type] + (low[type] < 0 ? high_unit : 0) + high[type] * high_unit;
        const long double left = written - removed[type];
        stored[type] = name == total_high ? std::min(high[type], std::floor(left / high_unit))
                       : is_whole         ? left
                                          : std::fmod(left, high_unit);
    }
    if (std::ranges::none_of(removed, [](long double count) { return count > 0; })) return std::nullopt;
    if (std::ranges::min(stored) < 0)
        fail(ErrorKind::argument, "it counts fewer particles than were written");
    return stored;
}

/// SWIFT repeats the counts on each species.
Restated restate_species(Census& census, const std::string& path, std::string_view name, long double stored) {
    if (name == swift_count) {
        const auto remnant = census.remnant_of(path);
        return remnant ? Restated(Numbers{static_cast<long double>(remnant->count())}) : std::nullopt;
    }
    const Numbers removed =
        removed_from_snapshot(census, attribute_numbers(census.root(), header_path, this_file).size());
    for (size_t type = 0; type < removed.size(); ++type) {
        if (species_path(type) == path && removed[type] > 0) return Numbers{stored - removed[type]};
    }
    return std::nullopt;
}

/// Empty if there is no such dataset.
Numbers cell_table(Census& census, std::string_view table, const std::string& species) {
    const Handle dataset = census.open_written(fmt::format("{}/{}{}", cells_path, table, species));
    return dataset.valid() ? dataset_numbers(dataset) : Numbers{};
}

/// Every file has the cells of all. Each cell's particles are in one file, at an offset within it.
Restated restate_cells(Census& census, const std::string& path) {
    const std::string species = "/" + last_name(path);
    const std::string table = last_name(parent_path(path));
    const bool is_one_file = files_in_snapshot(census.root()) == 1;
    Numbers counts;
    Numbers offsets;
    Numbers files;
    const auto renumber = [&](Census& part, u64 number) {
        const auto remnant = part.remnant_of(species);
        if (!remnant) return Numbers{};
        if (counts.empty()) {
            counts = cell_table(census, "Counts", species);
            offsets = cell_table(census, table == "Counts" ? "OffsetsInFile" : table, species);
            if (offsets.empty()) offsets = cell_table(census, "Offsets", species);
            files = is_one_file ? Numbers(counts.size()) : cell_table(census, "Files", species);
        }
        if (offsets.size() != counts.size() || files.size() != counts.size())
            fail(ErrorKind::argument, "{} does not have a count, an offset and a file for each cell",
                 cells_path);
        for (size_t cell = 0; cell < counts.size(); ++cell) {
            if (files[cell] != number) continue;
            const Run rows = remnant->renumber_entry(offsets[cell], counts[cell]);
            offsets[cell] = rows.first;
            counts[cell] = rows.count;
        }
        return Numbers{};
    };
    ask_each_file(census, {}, renumber, [](const Numbers&, u64) {});
    return counts.empty() ? Restated() : table == "Counts" ? counts : offsets;
}

class Gadget final : public Convention {
    static constexpr std::array<std::string_view, 5> names{this_file, total_low, total_high, swift_total,
                                                           swift_count};

public:
    bool is_step(const std::string& group) const override { return matches("/PartType*", group); }

    std::optional<std::string> epoch_of(const std::string& group) const override {
        return is_step(group) ? std::optional<std::string>("/") : std::nullopt;
    }

    std::string_view position_link() const override { return "Coordinates"; }

    Axes find_axes(const NamedComponents& components) const override {
        return named_axes(components, std::array<std::string, 1>{"Coordinates"});
    }

    std::vector<RowTable> row_tables_of(const std::string& step) const override {
        if (!is_step(step)) return {};
        std::vector<RowTable> tables{{std::string(cells_path), true}};
        for (const std::string_view table : halo_tables) tables.push_back({std::string(table), false});
        return tables;
    }

    bool is_row_table(const std::string& group) const override {
        return group == cells_path || std::ranges::count(halo_tables, group) != 0;
    }

    std::span<const std::string_view> counts() const override { return names; }

    Restated restate_attribute(Census& census, const std::string& path, std::string_view name,
                               const Numbers& stored) const override {
        if (is_step(path) && stored.size() == 1 && (name == swift_count || name == swift_total))
            return restate_species(census, path, name, stored.front());
        const bool is_by_species =
            stored.size() == attribute_numbers(census.root(), header_path, this_file).size();
        return path == header_path && is_by_species && name != swift_count
                   ? restate_header(census, name, stored)
                   : std::nullopt;
    }

    /// SWIFT has every group in every file.
    std::vector<std::string> emptied_groups(Census& census) const override {
        if (files_in_snapshot(census.root()) == 1 || has_object(census.root(), std::string(cells_path)))
            return {};
        const Numbers counts = attribute_numbers(census.root(), header_path, this_file);
        const Numbers removed = removed_from(census);
        std::vector<std::string> emptied;
        for (size_t type = 0; type < counts.size(); ++type) {
            if (removed[type] == counts[type]) emptied.push_back(species_path(type).substr(1));
        }
        return emptied;
    }

    bool describes_particles(const std::string& path) const override {
        const auto is = [&](const char* glob) { return matches(glob, path); };
        return is("/Cells/Counts/PartType*") || is("/Cells/Offsets*/PartType*") ||
               path.starts_with("/Offsets/") || is("/Group/*Len*") || is("/Group/*Offset*") ||
               is("/Subhalo/*Len*") || is("/Subhalo/*Offset*");
    }

    Restated restate_dataset(Census& census, const std::string& path) const override {
        if (path.starts_with(cells_path)) return restate_cells(census, path);
        if (!is_any_cut(removed_from(census))) return std::nullopt;
        fail(ErrorKind::argument,
             "it finds the members of haloes by their rows in the whole snapshot, which this is "
             "only a part of; read it without box, where or quality");
    }
};

} // namespace

const Convention& gadget_convention() {
    static const Gadget convention;
    return convention;
}

std::optional<PartName> PartName::of(const std::string& file) {
    const size_t name = file.rfind('/') + 1;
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
    if (has_object(root, "/Config")) {
        for (const char* name : {"LONG_X", "LONG_Y", "LONG_Z", "LONG_X_BITS", "LONG_Y_BITS", "LONG_Z_BITS"}) {
            if (check(H5Aexists_by_name(root, "/Config", name, H5P_DEFAULT)) != 0)
                fail(ErrorKind::argument, "/Config has {}, so the box is not a cube of BoxSize", name);
        }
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
