/// One step in each file, with its datasets at the root, as Cabana and many scripts write.

#include "layout/base/text.hpp"
#include "vol_connector/layouts/convention.hpp"

namespace h5bat {
namespace {

class Flat final : public Convention {
    static bool names_positions(const std::string& name) {
        constexpr std::array<std::string_view, 5> names{"positions", "position", "pos", "coordinates",
                                                        "coords"};
        return std::ranges::count(names, lowered(name)) != 0;
    }

public:
    bool is_step(const std::string& /*group*/) const override { return false; }

    std::optional<std::string> step_shown_by(hid_t /*root*/, const std::string& path,
                                             std::span<const u64> shape) const override {
        const bool shows = shape.size() == 1 ? lowered(path) == "/x"
                                             : shape.size() == 2 && (shape[1] == 2 || shape[1] == 3) &&
                                                   names_positions(path.substr(1));
        return shows ? std::optional<std::string>("/") : std::nullopt;
    }

    bool takes(std::string_view name) const override { return name.find('/') == std::string_view::npos; }

    Axes find_axes(const NamedComponents& components) const override {
        for (const NamedComponent& one : components) {
            const ColumnSpec& spec = one.column->spec;
            if (spec.components.size() > 1 && names_positions(spec.name))
                return named_axes(components, std::array{spec.name});
        }
        return Convention::find_axes(components);
    }
};

} // namespace

const Convention& flat_convention() {
    static const Flat convention;
    return convention;
}

} // namespace h5bat
