#pragma once

#include "layout/query/expression.hpp"
#include "layout/tree/component.hpp"
#include "layout/tree/component_index.hpp"
#include "layout/tree/kernels.hpp"

namespace h5bat {

/// How many of a node's particles match, as far as its summaries can tell.
enum class Verdict : u8 { none, some, all };

/// The number that values of this type are compared with. For floats it is rounded to the type, so
/// `x == 0.1` finds 0.1f.
long double as_compared(const Component& type, const Literal& literal);

/// The values of one scalar type that satisfy a comparison, as a closed interval. NaN is never in it.
///
/// Summaries are doubles, which cannot tell large 64-bit integers or wide floats apart. So pruning uses an
/// outer and an inner interval that err on the safe side, and `matches` compares in the column's own type.
class Interval {
public:
    Interval(const Component& type, Relation relation, const Literal& literal);

    /// Narrows this to what `other`, of the same type, holds too.
    void intersect(const Interval& other);

    std::optional<long double> only_value() const {
        return low_ == high_ && !is_wide_ ? std::optional(low_) : std::nullopt;
    }

    /// The bins that can hold a match, and those that can hold nothing else.
    struct BinMasks {
        u32 some = 0;
        u32 all = 0;
    };
    BinMasks masks(const Bins& bins) const;

    Verdict judge(const Summary& summary, BinMasks masks) const;

    /// The interval's ends in one treelet's levels. A node is wholly inside if it is strictly between
    /// the inner pair.
    struct LevelBounds {
        int outer_low, outer_high, inner_low, inner_high;
    };
    LevelBounds bounds(const Summary& treelet) const;

    static Verdict judge(const NodeSummary& node, BinMasks masks, LevelBounds bounds) {
        if ((node.bitmap & masks.some) == 0 || node.high < bounds.outer_low || node.low > bounds.outer_high)
            return Verdict::none;
        const bool inside =
            (node.bitmap & nan_bit) == 0 && node.low > bounds.inner_low && node.high < bounds.inner_high;
        return inside || (node.bitmap & ~masks.all) == 0 ? Verdict::all : Verdict::some;
    }

    /// Exactly which of at most 128 rows match.
    kernels::Matches matches(const ComponentValues& values, Run rows) const;

private:
    void set_doubles();

    Scalar scalar_;
    bool is_wide_;
    long double low_;
    long double high_;
    double outer_low_ = 0;
    double outer_high_ = 0;
    double inner_low_ = 0;
    double inner_high_ = 0;
};

} // namespace h5bat
