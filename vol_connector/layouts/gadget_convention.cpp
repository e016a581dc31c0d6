/// The snapshots of GADGET and its relatives: AREPO, GIZMO and SWIFT.

#include "vol_connector/layouts/convention.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/gadget_names.hpp"

#include <charconv>
#include <cmath>

namespace h5bat {
namespace {

using namespace gadget;

constexpr long double high_unit = 0x1p32L;

/// The haloes of GADGET-4 and AREPO, whose members are runs of rows, as those of SWIFT's cells are.
constexpr std::array<std::string_view, 3> halo_tables{"/Group", "/Subhalo", "/Offsets"};

/// The datasets that give those runs, in the snapshot or in a catalogue. EAGLE's and IllustrisTNG's are among
/// them.
constexpr std::array cell_runs{"/Cells/Counts/PartType*", "/Cells/Offsets*/PartType*"};
constexpr std::array halo_runs{"/Offsets/*",        "/FileOffsets/SnapByType", "/Group/*Len*",
                               "/Group/*Offset*",   "/Group/SnapByType",       "/Subhalo/*Len*",
                               "/Subhalo/*Offset*", "/Subhalo/SnapByType",     "/FOF/*Len*",
                               "/FOF/*Offset*"};

/// What is about space, names or haloes, and not about particles' rows.
constexpr std::array rowless{"/Cells/Centres",
                             "/Cells/Files",
                             "/Cells/M??Positions",
                             "/Header/PartTypeNames",
                             "/SubgridScheme",
                             "/Group/GroupFirstSub",
                             "/Group/GroupNsubs",
                             "/Subhalo/SubhaloGr*Nr",
                             "/Subhalo/SubhaloParent*",
                             "/Subhalo/SubhaloRankInGr",
                             "/Subhalo/SubhaloIDMostbound"};

/// What a view or a sample leaves of each species, by its number. A species that is left whole is not listed.
struct Cut {
    long double population = 0;
    long double count = 0;
};
using Cuts = std::map<size_t, Cut>;

/// It goes by the groups, since the header of a cut-out may lack its counts or have its parent's.
Cuts cuts_in(Census& census) {
    Cuts cuts;
    for (const std::string& name : link_names_in(census.root(), "/")) {
        size_t type = 0;
        const char* end = std::to_address(name.end());
        if (name.starts_with(species_stem)) std::from_chars(name.data() + species_stem.size(), end, type);
        if (const auto remnant = "/" + name == species_path(type) ? census.remnant_of("/" + name) : nullptr)
            cuts[type] = {static_cast<long double>(remnant->population()),
                          static_cast<long double>(remnant->count())};
    }
    return cuts;
}

/// Puts `question` to every file of the snapshot that may have lost particles, with that file's number.
void ask_each_file(Census& census, std::string_view topic, FunctionRef<Numbers(Census&, u64)> question,
                   FunctionRef<void(const Numbers&, u64)> take) {
    const u64 expected = files_in_snapshot(census.root());
    if (expected == 1) return take(question(census, 0), 0);
    // Without a view, the files that keep= wrote are the only ones to ask, and an empty one cannot tell.
    const bool is_cut = !cuts_in(census).empty();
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

Cuts cuts_in_snapshot(Census& census) {
    const auto flattened = [](Census& file, u64) {
        Numbers numbers;
        for (const auto& [type, cut] : cuts_in(file))
            numbers.insert(numbers.end(), {static_cast<long double>(type), cut.population, cut.count});
        return numbers;
    };
    Cuts all;
    ask_each_file(census, total_low, flattened, [&](const Numbers& numbers, u64) {
        for (size_t at = 0; at < numbers.size(); at += 3) {
            Cut& sum = all[static_cast<size_t>(numbers[at])];
            sum = {sum.population + numbers[at + 1], sum.count + numbers[at + 2]};
        }
    });
    return all;
}

/// 0 if the header has no such number.
long double header_count(Census& census, const char* name, size_t type) {
    const Numbers counts = attribute_numbers(census.root(), header_path, name);
    return type < counts.size() ? counts[type] : 0;
}

/// Some writers put the whole count into a wide low word, and some a signed one's overflow.
long double written_total(Census& census, size_t type) {
    const long double low = header_count(census, total_low, type);
    return low >= high_unit
               ? low
               : low + (low < 0 ? high_unit : 0) + header_count(census, total_high, type) * high_unit;
}

/// Whether a file that may have kept its parent's header has all the particles that its totals are about.
bool stands_alone(Census& census, const Cuts& own) {
    const auto is_total = [&](const auto& one) {
        return written_total(census, one.first) == one.second.population;
    };
    return files_in_snapshot(census.root()) == 1 ||
           (snapshot_files(census.root(), census.file()).empty() && std::ranges::all_of(own, is_total));
}

/// For each species that is cut, what is left of a total that was `written`.
std::map<size_t, long double> totals_left(Census& census, FunctionRef<long double(size_t)> written) {
    const Cuts own = cuts_in(census);
    const bool is_alone = stands_alone(census, own);
    std::map<size_t, long double> totals;
    for (const auto& [type, cut] : is_alone ? own : cuts_in_snapshot(census)) {
        const bool is_cut_out = is_alone && header_count(census, this_file, type) != cut.population;
        totals[type] = is_cut_out ? cut.count : written(type) - (cut.population - cut.count);
        if (totals[type] < 0) fail(ErrorKind::argument, "it counts fewer particles than were written");
    }
    return totals;
}

Restated restate_header(Census& census, const std::string& name, const Numbers& stored) {
    Numbers counts = stored;
    const auto set = [&](size_t type, long double count) {
        if (type < counts.size()) counts[type] = count;
    };
    if (name == this_file) {
        for (const auto& [type, cut] : cuts_in(census)) set(type, cut.count);
        return counts == stored ? Restated() : counts;
    }
    const auto written = [&](size_t type) {
        return name == swift_total ? header_count(census, swift_total, type) : written_total(census, type);
    };
    for (const auto& [type, left] : totals_left(census, written)) {
        const bool is_whole = name == swift_total || header_count(census, total_low, type) >= high_unit;
        set(type, name == total_high
                      ? std::min(header_count(census, total_high, type), std::floor(left / high_unit))
                  : is_whole ? left
                             : std::fmod(left, high_unit));
    }
    return counts == stored ? Restated() : counts;
}

/// SWIFT repeats the counts on each species.
Restated restate_species(Census& census, const std::string& path, std::string_view name, long double stored) {
    if (name == swift_count) {
        const auto remnant = census.remnant_of(path);
        return remnant ? Restated(Numbers{static_cast<long double>(remnant->count())}) : std::nullopt;
    }
    const auto written = [&](size_t type) { return species_path(type) == path ? stored : INFINITY; };
    for (const auto& [type, left] : totals_left(census, written)) {
        if (species_path(type) == path) return Numbers{left};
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

    /// A code that was built to find haloes sorts its snapshots by them.
    std::string tie_to_other_files(hid_t root, const std::string& step) const override {
        for (const char* option : {"FOF", "SUBFIND"}) {
            if (is_step(step) && has_config(root, option))
                return fmt::format("/Config has {}, so a halo catalogue in other files goes by its rows",
                                   option);
        }
        return {};
    }

    bool vouches_for(hid_t /*root*/, const std::string& path) const override {
        return any_covers(rowless, path);
    }

    std::span<const std::string_view> counts() const override { return names; }

    Restated restate_attribute(Census& census, const std::string& path, std::string_view name,
                               const Numbers& stored) const override {
        if (is_step(path) && stored.size() == 1 && (name == swift_count || name == swift_total))
            return restate_species(census, path, name, stored.front());
        const bool is_by_species =
            stored.size() > 1 || attribute_numbers(census.root(), header_path, this_file).size() == 1;
        return path == header_path && is_by_species && name != swift_count
                   ? restate_header(census, std::string(name), stored)
                   : std::nullopt;
    }

    /// SWIFT has every group in every file.
    std::vector<std::string> emptied_groups(Census& census) const override {
        if (files_in_snapshot(census.root()) == 1 || has_object(census.root(), std::string(cells_path)))
            return {};
        std::vector<std::string> emptied;
        for (const auto& [type, cut] : cuts_in(census)) {
            if (cut.count == 0) emptied.push_back(species_path(type).substr(1));
        }
        return emptied;
    }

    bool describes_particles(const std::string& path) const override {
        return any_covers(cell_runs, path) || any_covers(halo_runs, path);
    }

    Restated restate_dataset(Census& census, const std::string& path) const override {
        if (path.starts_with(cells_path)) return restate_cells(census, path);
        // The catalogue may be in a file of its own, beside a snapshot that is read under the same view.
        if (!census.is_selective() && cuts_in(census).empty()) return std::nullopt;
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

} // namespace h5bat
