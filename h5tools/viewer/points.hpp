/// The viewer's stream of particles: the same window of each step's sampling order at a time, so that it
/// refines.
#pragma once

#include "h5tools/viewer/scenes.hpp"

#include <set>

namespace h5bat::tools {

/// No request reads more than this, whatever it asks for.
constexpr u64 max_window = 8'000'000; ///< Places in the sampling order.
constexpr u64 max_points = 500'000;
constexpr size_t max_slabs = 8;

/// A column that is drawn in place of a coordinate.
struct PlotAxis {
    std::string column;
    bool is_logarithmic = false;
};

/// The points whose product with `normal` is at least `low` and below `high`. Some of them bound what a
/// camera sees.
struct Slab {
    Point normal{};
    double low = 0;
    double high = 0;
};

/// Where one step's particles are drawn, as in PointRecord.
using Placement = std::vector<Formula>;

struct PointRequest {
    std::string colour;
    std::vector<PlotAxis> axes; ///< None for the positions, or else two or three.
    std::vector<Slab> slabs;
    View view;            ///< Its quality is not used.
    std::set<u64> hidden; ///< The numbers of species.
    u64 from = 0;
    u64 window = 0;
    u64 limit = 0;
};

/// As web/stream.js reads it, in the machine's byte order.
struct PointRecord {
    /// From the centre of the scene's bounds, in halves of their longest side, so that floats are enough.
    /// In a plot of columns, each runs from -1 to 1.
    std::array<float, max_axes> position{};
    float spread = 0; ///< The deviation of the colour in the particle's stratum, over that in the step.
    double value = 0;
};

struct Points {
    std::string records;
    u64 next = 0; ///< Where the window ended. It is cut short if more than the limit match in it.
};

/// One step of a scene.
class PointLayer {
public:
    PointLayer(std::shared_ptr<StoredStep> step, u64 species);

    const std::shared_ptr<StoredStep>& step() const { return step_; }
    u64 species() const { return species_; }

    /// Particles that lack the column `colour` get NaN.
    void append(std::string& records, Cursor& cursor, const std::string& colour,
                const Placement& placement) const;

private:
    /// Moves `stratum` on to the one that has the particle.
    void find_stratum(size_t& stratum, u64 particle, const Point& position) const;
    std::vector<float> spreads_of(const NamedComponent* colour) const;

    std::shared_ptr<StoredStep> step_;
    u64 species_;
    const Partition* partition_;
    Statistics statistics_;
    std::vector<Stratum> strata_;
    std::vector<u64> stratum_ends_; ///< In particles, numbered subfile after subfile.
};

class PointSource {
public:
    explicit PointSource(const Scene& scene);

    Points read(const PointRequest& request) const;

private:
    struct Shown {
        const PointLayer* layer;
        Placement placement;
    };

    /// Those that are not hidden, and have the columns that are plotted and tested. Fails if the request fits
    /// none.
    std::vector<Shown> layers_for(const PointRequest& request) const;
    Placement placement_of(const PointLayer& layer, const std::vector<PlotAxis>& axes) const;

    std::vector<PointLayer> layers_;
    Box bounds_;
    std::map<std::string, Tally> tallies_; ///< By component.
    u64 particles_ = 0;
};

} // namespace h5bat::tools
