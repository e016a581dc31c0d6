/// H5Part, as H5hut, OPAL, SPH-EXA and h5bench write it. The format has no counts, but two of those add some.

#include "vol_connector/layouts/convention.hpp"

namespace h5bat {
namespace {

class H5Part final : public Convention {
    static constexpr std::string_view sphexa_count = "numParticlesGlobal";
    static constexpr std::string_view opal_charge = "CHARGE";
    static constexpr std::array names{sphexa_count, opal_charge};

public:
    bool is_step(const std::string& group) const override {
        return matches("/Step#*", group) || matches("/Timestep_*", group);
    }

    bool takes(std::string_view name) const override { return !name.starts_with("Block/"); }

    Axes find_axes(const NamedComponents& components) const override {
        const Axes axes = Convention::find_axes(components);
        return axes.empty() ? axes_in_any_case(components, {"coords_0", "coords_1", "coords_2"}) : axes;
    }

    /// H5Block's fields.
    bool vouches_for(hid_t /*root*/, const std::string& path) const override {
        return path.find("/Block/") != std::string::npos;
    }

    std::span<const std::string_view> counts() const override { return names; }

    Restated restate_attribute(Census& census, const std::string& path, std::string_view name,
                               const Numbers& stored) const override {
        // Another code's CHARGE may be that of one particle.
        if (stored.size() != 1 ||
            (name == opal_charge && attribute_text(census.root(), path, "OPAL_flavour").empty()))
            return std::nullopt;
        const auto remnant = census.remnant_of(path);
        if (!remnant) return std::nullopt;
        if (name == sphexa_count) return Numbers{static_cast<long double>(remnant->count())};
        return times(stored, share_left(census, *remnant, {join_path(path, "q"), {}}));
    }
};

} // namespace

const Convention& h5part_convention() {
    static const H5Part convention;
    return convention;
}

} // namespace h5bat
