/// Cutting a pool of particles into equal pieces by k-d splits, chosen from a sample.
#pragma once

#include "layout/tree/box.hpp"

namespace h5bat {

/// This many samples put a piece's size within about 6% of its due.
constexpr u64 samples_per_piece = 256;

/// Particles are ordered along an axis by position, then by row, so even those on one point can be cut.
struct CutPoint {
    Point position{}; ///< With infinity for NaN.
    u64 row = 0;
    double weight = 0; ///< The particles that a sample stands for.

    void fields(auto& archive) { archive(position, row, weight); }
};

class Cuts {
public:
    Cuts() = default;

    /// Needs at least as many samples as pieces. Every piece then holds one of them.
    Cuts(std::vector<CutPoint> samples, u32 pieces);

    /// Pieces are numbered as the leaves of SplitTree::balanced.
    u32 piece_of(const Point& position, u64 row) const;

    /// The same for consecutive rows, and faster. Each axis has a value for each of `pieces`,
    /// or is null for zeros. NaN counts as infinity.
    void pieces_of(const std::array<const double*, max_axes>& axes, u64 first_row,
                   std::span<u64> pieces) const;

    void fields(auto& archive) { archive(planes_); }

private:
    /// Plane i lies between pieces i and i + 1.
    struct Plane {
        u8 axis = 0;
        double value = 0;
        u64 row = 0;

        void fields(auto& archive) { archive(axis, value, row); }
    };

    void divide(std::span<CutPoint> samples, u32 first, u32 pieces);

    std::vector<Plane> planes_;
};

} // namespace h5bat
