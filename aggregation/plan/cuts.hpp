/// Cutting a pool of particles into equal pieces by k-d splits, chosen from a sample.
#pragma once

#include "layout/base/runs.hpp"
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

    /// Some particles. Each axis has a value for each, or is null for zeros. NaN counts as infinity.
    struct Block {
        static constexpr size_t most = 4096;

        std::array<const double*, max_axes> axes{};
        std::span<const u64> rows;
    };

    /// Takes a piece, and how many of a block's particles are in it.
    using Visit = FunctionRef<void(u32 piece, size_t count)>;

    /// Fills `order` with the particles' numbers, piece after piece and ascending in each. Visits the pieces
    /// that have any, in that order.
    void sort(const Block& block, std::span<u16> order, Visit visit) const;

    /// How many bytes any cuts into so many pieces take when they are serialised.
    static size_t serialised_size(u32 pieces);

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
    void sort(const Block& block, std::span<u16> order, u16* scratch, Run pieces, Visit visit) const;

    std::vector<Plane> planes_;
};

} // namespace h5bat
