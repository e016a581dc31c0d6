/// The inner loops of the predictive codec, which are compiled for every Highway target.
///
/// A *group* is up to 128 integers, which in a subfile are one node's. Each is predicted, and its *residual*
/// is what the prediction missed by. A residual is split into a one-byte *symbol*, which gives its size and
/// its leading bits and is worth coding by entropy, and its other bits, which are noise and are stored as
/// they are. All arithmetic wraps.
#pragma once

#include "layout/tree/tiers.hpp"

namespace h5bat::residuals {

enum class Predictor : u8 {
    centre,   ///< One value for the whole group, which suits noise.
    curve,    ///< The neighbour along the Morton curve, which a whole node lists in bit-reversed order.
    previous, ///< The slot before and a step, which suits particles that are in written order.
};

/// The most bits of a residual that its symbol can leave out.
constexpr unsigned widest = 61;

/// A group's bits take no more bytes than this, and the loops touch up to `slack` beyond them.
constexpr size_t most_bytes = node_size * widest / 8;
constexpr size_t slack = 16;

struct GroupCode {
    Predictor predictor = Predictor::centre;
    u8 scale = 0; ///< So many low bits of a residual are always left out of its symbol.
    u8 shift = 0; ///< So many low bits are the same in all the values, and are not in the residuals.
    u64 base = 0; ///< The centre, or what the first value is predicted as. It has those common bits.
    u64 step = 0;

    bool operator==(const GroupCode&) const = default;
};

/// The best of the centre and `neighbour`, judged by a sample, or the code of the group `before` if that does
/// as well. The next `scale` bits of its base above the common ones are 0, and `shift` and `scale` add up to
/// less than 64.
GroupCode choose(std::span<const u64> values, Predictor neighbour, const GroupCode& before);

/// Returns the bytes of `bits` that were used.
size_t split(std::span<const u64> values, const GroupCode& code, u8* symbols, std::byte* bits);

/// The same number, from a whole group's symbols, of which the first `count` are real and the rest 0. It is
/// over `most_bytes` if no residuals have these symbols.
size_t size_of_bits(const u8* symbols, size_t count, unsigned scale);

/// Undoes `split`, given such symbols. It fills a whole group.
void join(const u8* symbols, size_t count, const std::byte* bits, const GroupCode& code, u64* values);

/// Counts each value in steps of `spacing`. False unless all are whole numbers of them, below 2^51 in size.
bool count_steps(std::span<const double> values, double spacing, u64* steps);

} // namespace h5bat::residuals
