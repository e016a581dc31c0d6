/// Elegant's particles, as sdds2hdf writes them. Each page has its columns in one group, and its parameters
/// in another.

#include "vol_connector/layouts/convention.hpp"

namespace h5bat {
namespace {

class Elegant final : public Convention {
public:
    bool is_step(const std::string& group) const override { return matches("/page[0-9]*/columns", group); }

    bool vouches_for(hid_t /*root*/, const std::string& path) const override {
        return covers("/page[0-9]*/parameters", path);
    }

    bool describes_particles(const std::string& path) const override {
        constexpr std::array<std::string_view, 4> totals{"Charge", "SampledCharge", "Particles",
                                                         "SampledParticles"};
        return matches("/page[0-9]*/parameters/*", path) && std::ranges::count(totals, last_name(path)) != 0;
    }

    /// All particles have the same charge. If Elegant sampled them itself, the two counts stay in proportion.
    Restated restate_dataset(Census& census, const std::string& path) const override {
        const auto remnant = census.remnant_of(join_path(parent_path(parent_path(path)), "columns"));
        if (!remnant) return std::nullopt;
        return times(dataset_numbers(census.open_written(path)), share_left(census, *remnant));
    }
};

} // namespace

const Convention& elegant_convention() {
    static const Elegant convention;
    return convention;
}

} // namespace h5bat
