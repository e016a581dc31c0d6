/// openPMD 1.1, and the BeamPhysics extension of its draft 2.0.

#include "vol_connector/layouts/convention.hpp"

#include <cmath>

namespace h5bat {
namespace {

constexpr std::string_view patches_name = "particlePatches";
constexpr std::array<std::string_view, max_axes> axis_names{"x", "y", "z"};

/// Some writers have no species, and put records straight under `particles`.
bool is_vector_record(std::string_view name) {
    constexpr std::string_view records[] = {"position",
                                            "positionOffset",
                                            "momentum",
                                            "momentumOffset",
                                            "velocity",
                                            "spin",
                                            "electricField",
                                            "magneticField",
                                            "photonPolarizationAmplitude",
                                            "photonPolarizationPhase"};
    return std::ranges::count(records, name) != 0;
}

bool is_species_in(const std::string& particles, const std::string& group) {
    return matches(particles, group) ||
           (matches(join_path(particles, "*"), group) && !is_vector_record(last_name(group)));
}

/// A glob for the groups of particles or of meshes, going by the file's own attributes. Empty if it has none.
std::string glob_from(hid_t root, const char* attribute) {
    if (root < 0) return {};
    std::string base = attribute_text(root, "/", "basePath");
    const std::string below = attribute_text(root, "/", attribute);
    if (base.empty() || below.empty()) return {};
    if (const size_t time = base.find("%T"); time != std::string::npos) base.replace(time, 2, "*");
    return join_path(join_path("/", base), "./" + below);
}

bool is_in_meshes(hid_t root, const std::string& path) {
    const std::string meshes = glob_from(root, "meshesPath");
    const std::string group = parent_path(parent_path(path));
    return last_name(group) == "meshes" || (!meshes.empty() && matches(meshes, group));
}

/// One component of `position` or `positionOffset`. Nothing if the species lacks it.
std::optional<Addend> addend_of(hid_t root, const std::string& group, const Partition& partition,
                                const std::string& name) {
    const std::string path = (group == "/" ? group : group + "/") + name;
    const auto unit = static_cast<double>(attribute_or(root, path, "unitSI", 1));
    if (!std::isfinite(unit)) fail(ErrorKind::argument, "the unitSI of {} is not a finite number", path);
    for (const StoredColumn& column : partition.columns) {
        if (column.spec.name == name && column.spec.components.size() == 1)
            return Addend{{column.spec.key, 0}, unit};
    }
    if (!has_link(root, path)) return std::nullopt;
    const Numbers value = attribute_numbers(root, path, "value");
    if (value.size() != 1) {
        fail(ErrorKind::argument,
             "{} is neither a column in subfiles nor a constant, so the particles' positions "
             "are not indexed; h5bat convert gives the reason",
             path);
    }
    return Addend{{}, static_cast<double>(value.front()) * unit};
}

/// Why a species that lacks an axis does not lie at 0 on it. It may have a radius or a time instead.
std::string other_coordinate(hid_t root, const std::string& group, size_t axis) {
    for (const std::string& name : link_names_in(root, group + "/position")) {
        if (std::ranges::count(axis_names, name) == 0)
            return fmt::format("the species has position/{} and no position/{}; test that with where=", name,
                               axis_names[axis]);
    }
    return {};
}

/// A record of the patches, which may be a constant.
Numbers patch_record(Census& census, const std::string& path) {
    if (const Handle dataset = census.open_written(path); dataset.valid()) return dataset_numbers(dataset);
    return attribute_or(census.root(), path, "shape", 0) == 1
               ? attribute_numbers(census.root(), path, "value")
               : Numbers{};
}

Restated restate_patches(Census& census, const std::string& path) {
    const std::string patches = parent_path(path);
    const auto remnant = census.remnant_of(parent_path(patches));
    if (!remnant) return std::nullopt;
    Numbers counts = patch_record(census, join_path(patches, "numParticles"));
    Numbers offsets = patch_record(census, join_path(patches, "numParticlesOffset"));
    if (counts.size() != offsets.size() || (counts.empty() && !census.open_written(path).valid()))
        fail(ErrorKind::argument, "{} does not have its own count and offset for each patch", patches);
    for (size_t patch = 0; patch < counts.size(); ++patch) {
        const Run rows = remnant->renumber_entry(offsets[patch], counts[patch]);
        offsets[patch] = rows.first;
        counts[patch] = rows.count;
    }
    return last_name(path) == "numParticles" ? counts : offsets;
}

/// A constant component is a group in its species, or in one of that species' records.
Restated restate_shape(Census& census, const std::string& path, Numbers shape) {
    if (check(H5Aexists_by_name(census.root(), path.c_str(), "value", H5P_DEFAULT)) == 0) return std::nullopt;
    std::string species = parent_path(path);
    auto remnant = census.remnant_of(species);
    if (!remnant && species != "/" && !has_object(census.root(), join_path(species, "position")))
        remnant = census.remnant_of(species = parent_path(species));
    if (!remnant && shape.front() != 0 && has_object(census.root(), join_path(species, "position")) &&
        census.misses(species)) {
        fail(ErrorKind::argument,
             "{} has nothing but constants, so no view can choose among its particles; species= "
             "leaves it out of a view",
             species);
    }
    if (!remnant || relative_path(join_path(species, patches_name), path) ||
        shape.front() != remnant->population())
        return std::nullopt;
    shape.front() = remnant->count();
    return shape;
}

/// Weights are in proportion to charges, though they need not be charges.
Restated restate_charge(Census& census, const std::string& species, bool only_live, const Numbers& stored) {
    const auto remnant = census.remnant_of(species);
    if (!remnant) return std::nullopt;
    const Weighing weighing{join_path(species, "weight"),
                            only_live ? join_path(species, "particleStatus") : ""};
    const Numbers total = attribute_numbers(census.root(), species, "totalCharge");
    if (total.size() != stored.size() && census.open_written(weighing.status).valid())
        fail(ErrorKind::argument, "without totalCharge, the charge of each particle is not known");
    return times(total.size() == stored.size() ? total : stored, share_left(census, *remnant, weighing));
}

class OpenPmd final : public Convention {
    static constexpr std::array<std::string_view, 5> names{"shape", "value", "numParticles", "totalCharge",
                                                           "chargeLive"};

public:
    bool is_step(const std::string& group) const override {
        return is_species_in("/data/*/particles", group);
    }

    std::optional<std::string> step_shown_by(hid_t root, const std::string& path,
                                             std::span<const u64> shape) const override {
        const std::string parent = parent_path(path);
        if (shape.size() != 1 || is_in_meshes(root, path)) return std::nullopt;
        const std::string record = last_name(parent);
        if (std::ranges::count(axis_names, last_name(path)) != 0 &&
            path.find(patches_name) == std::string::npos &&
            (record == "position" || record == "positionOffset" || record == "momentum"))
            return parent_path(parent);
        const std::string particles = glob_from(root, "particlesPath");
        for (const std::string& group : {parent_path(parent), parent}) {
            // Where the base is the root, as in one bunch to a file, only a position tells a species.
            const bool is_below =
                !particles.empty() && particles != "/" && matches(join_path(particles, "*"), group);
            if (is_below && is_species_in(particles, group)) return group;
        }
        return !particles.empty() && matches(particles, parent) ? std::optional(parent) : std::nullopt;
    }

    std::optional<std::string> epoch_of(const std::string& group) const override {
        if (matches("/data/*", group)) return group;
        return is_step(group) ? std::optional(group.substr(0, group.find('/', 6))) : std::nullopt;
    }

    Axes find_axes(const NamedComponents& components) const override {
        return named_axes(components, std::array<std::string, 3>{"position/x", "position/y", "position/z"});
    }

    std::optional<Frame> frame_of(hid_t root, const std::string& group,
                                  const Partition& partition) const override {
        const auto is_position = [](const StoredColumn& column) {
            return column.spec.name.starts_with("position/") ||
                   column.spec.name.starts_with("positionOffset/");
        };
        // The writer may have named other columns as its positions.
        if (std::ranges::none_of(partition.columns, is_position) ||
            partition.axes != find_axes(named_components(partition)))
            return std::nullopt;
        Frame frame;
        std::array<bool, max_axes> has{};
        for (size_t axis = 0; axis < max_axes; ++axis) {
            const auto addend = [&](std::string_view record) {
                const auto found =
                    addend_of(root, group, partition, fmt::format("{}/{}", record, axis_names[axis]));
                has[axis] = has[axis] || found;
                return found.value_or(Addend{});
            };
            frame.axes[axis] = {addend("position"), addend("positionOffset")};
        }
        frame.has_positions = has[0] || has[1] || has[2];
        frame.skips_y = !frame.axes[1].varies() && (frame.axes[2].varies() || (!has[1] && has[2]));
        for (size_t axis = 0; axis < max_axes; ++axis) {
            if (!has[axis]) frame.unknown[axis] = other_coordinate(root, group, axis);
        }
        return frame;
    }

    std::vector<RowTable> row_tables_of(const std::string& step) const override {
        return {{join_path(step, patches_name), true}};
    }

    bool is_row_table(const std::string& group) const override { return last_name(group) == patches_name; }

    /// Meshes, and the patches' places in space.
    bool vouches_for(hid_t root, const std::string& path) const override {
        if (path.find(fmt::format("/{}/", patches_name)) != std::string::npos ||
            covers("/data/*/meshes", path))
            return true;
        const std::string meshes = glob_from(root, "meshesPath");
        const std::string particles = glob_from(root, "particlesPath");
        return !meshes.empty() && covers(meshes, path) &&
               !(covers(particles, path) || covers(meshes, particles));
    }

    std::span<const std::string_view> counts() const override { return names; }

    Restated restate_attribute(Census& census, const std::string& path, std::string_view name,
                               const Numbers& stored) const override {
        if (name == "shape") return restate_shape(census, path, stored);
        if (name == "value") return describes_particles(path) ? restate_patches(census, path) : std::nullopt;
        if (name != "numParticles") return restate_charge(census, path, name == "chargeLive", stored);
        const auto remnant = stored.size() == 1 ? census.remnant_of(path) : nullptr;
        return remnant ? Restated(Numbers{static_cast<long double>(remnant->count())}) : std::nullopt;
    }

    bool describes_particles(const std::string& path) const override {
        const std::string name = last_name(path);
        return (name == "numParticles" || name == "numParticlesOffset") && is_row_table(parent_path(path));
    }

    Restated restate_dataset(Census& census, const std::string& path) const override {
        return restate_patches(census, path);
    }
};

} // namespace

const Convention& openpmd_convention() {
    static const OpenPmd convention;
    return convention;
}

} // namespace h5bat
