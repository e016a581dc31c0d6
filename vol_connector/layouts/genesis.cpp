/// The particle dumps of Genesis 4. Each slice of the beam is a step, whose particles share its current.

#include "vol_connector/layouts/convention.hpp"

namespace h5bat {
namespace {

class Genesis final : public Convention {
public:
    bool is_step(const std::string& group) const override { return matches("/slice[0-9]*", group); }

    /// Its dumps of fields have slices too.
    bool takes(std::string_view name) const override {
        constexpr std::array<std::string_view, 6> coordinates{"x", "y", "px", "py", "theta", "gamma"};
        return std::ranges::count(coordinates, name) != 0;
    }

    bool vouches_for(hid_t /*root*/, const std::string& path) const override {
        return any_covers(std::array{"/Meta", "/slicecount", "/slicelength", "/slicespacing", "/refposition",
                                     "/beamletsize", "/one4one"},
                          path);
    }

    bool describes_particles(const std::string& path) const override {
        return matches("/slice[0-9]*/current", path);
    }

    Restated restate_dataset(Census& census, const std::string& path) const override {
        const auto remnant = census.remnant_of(parent_path(path));
        if (!remnant) return std::nullopt;
        return times(dataset_numbers(census.open_written(path)), share_left(census, *remnant));
    }
};

} // namespace

const Convention& genesis_convention() {
    static const Genesis convention;
    return convention;
}

} // namespace h5bat
