#include "layout/codec/predictive_codec.hpp"

#include "layout/base/random.hpp"
#include "layout/codec/coded_bytes.hpp"

namespace h5bat {
namespace {

constexpr unsigned shortest_span_bits = 6;

u64 between_knots(u64 before, u64 after, u64 rank, unsigned span_bits) {
    const auto along = static_cast<i64>(rank & ((u64{1} << span_bits) - 1));
    return before + static_cast<u64>(i128{static_cast<i64>(after - before)} * along >> span_bits);
}

void shift_by_trend(const Trend& trend, u64 factor, const Component& component, std::span<const u32> ranks,
                    std::byte* rows, size_t row_size) {
    const Component bits = component.as_bits();
    visit_scalar(bits.scalar, [&]<class T>(T) {
        if constexpr (std::is_unsigned_v<T>) {
            for (const u32 rank : ranks) {
                std::array<u64, 2> ends;
                std::memcpy(ends.data(), &trend.knots[(rank >> trend.span_bits) * sizeof(u64)], sizeof ends);
                const u64 expected = between_knots(ends[0], ends[1], rank, trend.span_bits);
                bits.store(rows, static_cast<T>(bits.load<T>(rows) + factor * expected));
                rows += row_size;
            }
        }
    });
}

class TrendFitter {
public:
    TrendFitter(u64 ranks, FunctionRef<u64(u64)> value_of) : ranks_(ranks), value_of_(value_of) {}

    /// The last one is beyond the ranks, on the line that leads to the last of them.
    u64 knot(u64 number, unsigned span_bits) const {
        const u64 rank = number << span_bits;
        if (rank < ranks_) return typical_at(rank);
        const u64 before = rank - (u64{1} << span_bits);
        const u64 start = typical_at(before);
        const auto rise = static_cast<i64>(value_of_(ranks_ - 1) - start);
        return start + static_cast<u64>(i128{rise} * (i64{1} << span_bits) /
                                        static_cast<i64>(std::max<u64>(1, ranks_ - 1 - before)));
    }

    /// For each value, with its share of the knots.
    double bits_needed(unsigned span_bits, size_t samples) const {
        Random random(ranks_);
        size_t bits = 0;
        for (size_t sample = 0; sample < samples; ++sample) {
            const u64 rank = random.below(ranks_);
            const u64 number = rank >> span_bits;
            const u64 expected =
                between_knots(knot(number, span_bits), knot(number + 1, span_bits), rank, span_bits);
            bits += std::bit_width(zigzag(value_of_(rank) - expected));
        }
        return static_cast<double>(bits) / static_cast<double>(samples) +
               static_cast<double>(8 * Trend::size_of_knots(ranks_, span_bits)) / static_cast<double>(ranks_);
    }

private:
    /// The median of a few, so that a stray id does not spoil two spans.
    u64 typical_at(u64 rank) const {
        std::array<i64, 5> near{};
        const u64 reach = std::min({u64{near.size() / 2}, rank, ranks_ - 1 - rank});
        for (u64 at = 0; at <= 2 * reach; ++at) near[at] = static_cast<i64>(value_of_(rank - reach + at));
        std::nth_element(near.begin(), near.begin() + reach, near.begin() + 2 * reach + 1);
        return static_cast<u64>(near[reach]);
    }

    u64 ranks_;
    FunctionRef<u64(u64)> value_of_;
};

/// Frames are as equal as whole groups allow, so that the last is not left with too few symbols.
struct Frames {
    size_t count;
    size_t groups; ///< In each but the last.

    explicit Frames(size_t rows)
        : count(ceil_div(rows, frame_size)), groups(ceil_div(ceil_div(rows, node_size), count)) {}

    /// A piece starts with where each frame but the last ends.
    size_t table_size() const { return (count - 1) * sizeof(u32); }

    Run rows_of(size_t frame, size_t rows) const {
        return overlap({frame * groups * node_size, groups * node_size}, {0, rows});
    }

    ByteView bytes_of(size_t frame, ByteView encoded) const {
        expect_stored(table_size() <= encoded.size(), "a coded piece ends early");
        const auto start_of = [&](size_t number) -> size_t {
            if (number == 0 || number == count) return number == 0 ? table_size() : encoded.size();
            u32 start = 0;
            std::memcpy(&start, &encoded[(number - 1) * sizeof start], sizeof start);
            return start;
        };
        const size_t first = start_of(frame);
        const size_t end = start_of(frame + 1);
        expect_stored(first <= end && end <= encoded.size(), "a frame lies outside its piece");
        return encoded.subspan(first, end - first);
    }
};

} // namespace

void Trend::subtract(const Component& component, std::span<const u32> ranks, std::byte* rows,
                     size_t row_size) const {
    shift_by_trend(*this, UINT64_MAX, component, ranks, rows, row_size);
}

void Trend::add(const Component& component, std::span<const u32> ranks, std::byte* rows,
                size_t row_size) const {
    shift_by_trend(*this, 1, component, ranks, rows, row_size);
}

std::optional<FittedTrend> fit_trend(u64 ranks, FunctionRef<u64(u64 rank)> value_of) {
    const TrendFitter fitter(ranks, value_of);
    const auto all_bits = static_cast<unsigned>(std::bit_width(ranks - 1));
    if (all_bits <= shortest_span_bits) return std::nullopt;
    // Values that are in no order are far from any trend, and no nearer for having many knots.
    const double with_most_knots = fitter.bits_needed(shortest_span_bits, 32);
    if (with_most_knots > all_bits - 2 && with_most_knots > fitter.bits_needed(all_bits, 32) - 1)
        return std::nullopt;
    FittedTrend best;
    double least = 128;
    for (unsigned span_bits = all_bits; least > 0.25;
         span_bits = std::max(span_bits - 2, shortest_span_bits)) {
        const double bits = fitter.bits_needed(span_bits, std::min<u64>(256, ranks / 32));
        if (bits < least) std::tie(least, best.span_bits) = std::pair{bits, span_bits};
        if (span_bits == shortest_span_bits) break;
    }
    best.knots.resize(Trend::size_of_knots(ranks, best.span_bits));
    for (u64 number = 0; number < best.knots.size() / sizeof(u64); ++number) {
        const u64 knot = fitter.knot(number, best.span_bits);
        std::memcpy(&best.knots[number * sizeof knot], &knot, sizeof knot);
    }
    return best;
}

Bytes PredictiveEncoder::encode(ByteView rows) {
    if (rows.empty()) return {};
    const size_t count = rows.size() / row_size_;
    const Frames frames(count);
    room_.resize(frames.table_size());
    for (size_t frame = 0; frame < frames.count; ++frame) {
        const auto start = static_cast<u32>(room_.size());
        if (frame != 0) std::memcpy(&room_[(frame - 1) * sizeof start], &start, sizeof start);
        const Run own = frames.rows_of(frame, count);
        for (const Lane& lane : lanes_) {
            write_lane(lane, rows.subspan(own.first * row_size_, own.count * row_size_), row_size_, hints_,
                       symbols_, room_);
        }
    }
    return room_;
}

void PredictiveDecoder::decode(size_t piece, ByteView encoded, size_t count, size_t group, std::byte* rows) {
    const Frames frames(count);
    const size_t frame = group / frames.groups;
    const Run own = frames.rows_of(frame, count);
    const ByteView coded = frames.bytes_of(frame, encoded);
    if (open_frame_ != std::pair{piece, frame}) {
        open_frame_ = no_frame;
        CodedBytes in(coded);
        for (size_t lane = 0; lane < lanes_.size(); ++lane)
            open_[lane].open(lanes_[lane], in, coded, own.count, symbols_);
        expect_stored(in.left() == 0, "a frame is longer than its lanes");
        open_frame_ = {piece, frame};
    }
    for (size_t lane = 0; lane < lanes_.size(); ++lane)
        open_[lane].read(lanes_[lane], coded, group % frames.groups, rows, row_size_);
}

} // namespace h5bat
