#include "layout/codec/series.hpp"

namespace h5bat {
namespace {

using residuals::GroupCode;
using residuals::Predictor;

/// With this in place of a predictor, the group has a shift, and its predictor follows. With a shift of 0, it
/// has the code of the group before.
constexpr unsigned has_shift = 3;

u64 in_units(u64 value, unsigned bits) {
    return static_cast<u64>(static_cast<i64>(value) >> bits);
}

/// A base is stored as its distance from the one `before`, in units that leave out the bits that are known.
void put_code(const GroupCode& code, const GroupCode& before, Bytes& out) {
    const auto put_pair = [&](unsigned high, unsigned low) {
        out.push_back(static_cast<std::byte>(high << 6 | low));
    };
    const auto predictor = static_cast<unsigned>(code.predictor);
    if (code == before) return put_pair(has_shift, 0);
    if (code.shift != 0) put_pair(has_shift, code.shift);
    put_pair(predictor, code.scale);
    const unsigned known = code.shift + code.scale;
    put_varint(out, zigzag(in_units(code.base, known) - in_units(before.base, known)));
    if (code.shift != 0) put_varint(out, code.base & ((u64{1} << code.shift) - 1));
    if (code.predictor == Predictor::previous) put_varint(out, zigzag(in_units(code.step, code.shift)));
}

GroupCode take_code(CodedBytes& in, const GroupCode& before) {
    GroupCode code;
    u8 pair = in.byte();
    if (pair == has_shift << 6) return before;
    if (pair >> 6 == has_shift) code.shift = std::exchange(pair, in.byte()) & 63;
    code.predictor = static_cast<Predictor>(pair >> 6);
    code.scale = pair & 63;
    const unsigned known = code.shift + code.scale;
    expect_stored(code.predictor <= Predictor::previous && known < 64, "a coded group is malformed");
    code.base = (in_units(before.base, known) + unzigzag(in.varint())) << known;
    if (code.shift != 0) code.base += in.varint();
    if (code.predictor == Predictor::previous) code.step = unzigzag(in.varint()) << code.shift;
    return code;
}

size_t count_in_group(size_t count, size_t group) {
    return std::min<size_t>(node_size, count - group * node_size);
}

} // namespace

void write_series(std::span<const u64> values, Predictor neighbour, SymbolEncoder& encoder, Bytes& out) {
    std::array<u8, frame_size> symbols;
    std::array<std::byte, groups_in_a_frame * residuals::most_bytes + residuals::slack> bits;
    size_t used = 0;
    GroupCode before;
    for (size_t group = 0; group < ceil_div(values.size(), node_size); ++group) {
        const auto own = values.subspan(group * node_size, count_in_group(values.size(), group));
        const GroupCode code = residuals::choose(own, neighbour, before);
        put_code(code, std::exchange(before, code), out);
        used += residuals::split(own, code, &symbols[group * node_size], &bits[used]);
    }
    encoder.encode(std::span(symbols).first(values.size()), out);
    put_bytes(out, std::span(bits).first(used));
}

void Series::open(CodedBytes& in, size_t count, SymbolDecoder& decoder) {
    count_ = count;
    groups_.resize(ceil_div(count, node_size));
    GroupCode before;
    for (Group& group : groups_) before = group.code = take_code(in, before);
    expect_stored(before.predictor != Predictor::curve || count % node_size == 0,
                  "a short group has no curve");
    symbols_.resize(groups_.size() * node_size);
    decoder.decode(in, std::span(symbols_).first(count));
    std::fill(symbols_.begin() + static_cast<i64>(count), symbols_.end(), 0);
    for (size_t group = 0; group < groups_.size(); ++group) {
        const size_t size = residuals::size_of_bits(&symbols_[group * node_size],
                                                    count_in_group(count, group), groups_[group].code.scale);
        expect_stored(size <= residuals::most_bytes, "a coded group is too wide");
        groups_[group].from_end = in.left();
        in.take(size);
    }
}

void Series::read(ByteView coded, size_t group, u64* values) const {
    ByteView bits = coded.last(groups_[group].from_end);
    std::array<std::byte, residuals::most_bytes + residuals::slack> padded;
    if (bits.size() < padded.size()) {
        std::fill_n(std::ranges::copy(bits, padded.begin()).out,
                    std::min(residuals::slack, padded.size() - bits.size()), std::byte{0});
        bits = padded;
    }
    residuals::join(&symbols_[group * node_size], count_in_group(count_, group), bits.data(),
                    groups_[group].code, values);
}

} // namespace h5bat
