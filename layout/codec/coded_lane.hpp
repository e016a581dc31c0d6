/// One lane of one frame. Its values become integers in whichever *form* suits them, and those are lists.
#pragma once

#include "layout/codec/precision.hpp"
#include "layout/codec/series.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// The codecs take a row apart into *lanes*: one for each component, and one for each byte that is in none.
struct Lane {
    Component component;
    int exponent = Precision::exact; ///< Of the lattice that a float's values were rounded to.
    u8 multiplier = 1;
};

/// `precisions` has an entry for each of the column's components.
std::vector<Lane> lanes_of(const ColumnSpec& spec, std::span<const Precision> precisions);

/// What an encoder may know of a column. The decoder needs none of it.
struct CodingHints {
    residuals::Predictor neighbour = residuals::Predictor::curve;
    double spacing = 0; ///< If it is not 0, floats may differ by nearly whole multiples of it.
};

/// `rows` are at most a frame's worth.
void write_lane(const Lane& lane, ByteView rows, size_t row_size, const CodingHints& hints,
                SymbolEncoder& encoder, Bytes& out);

class CodedLane {
public:
    enum class Form : u8 {
        raw,        ///< The values as they are in the rows.
        integers,   ///< Or, of a float, the steps of a lattice.
        magnitudes, ///< A float's bits, with those that are nearly always 0 first, and its sign last.
        decimals,   ///< The nearest steps of any spacing, and then what the bits differ by from those.
    };

    /// Takes the lane from `in`, which ends where `coded` does.
    void open(const Lane& lane, CodedBytes& in, ByteView coded, size_t count, SymbolDecoder& decoder);

    /// Decodes the lane in one group's `rows`.
    void read(const Lane& lane, ByteView coded, size_t group, std::byte* rows, size_t row_size) const;

private:
    template <class Bits>
    void read_bits(const Lane& lane, ByteView coded, size_t group, Bits* out) const;

    size_t count_ = 0;
    Form form_ = Form::raw;
    size_t from_end_ = 0; ///< Where raw values start.
    unsigned zeros_ = 0;
    double origin_ = 0;
    double spacing_ = 0; ///< Of either kind of steps.
    IntegerList integers_;
    IntegerList corrections_;
};

} // namespace h5bat
