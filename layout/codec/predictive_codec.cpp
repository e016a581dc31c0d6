#include "layout/codec/predictive_codec.hpp"

namespace h5bat {
namespace {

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
