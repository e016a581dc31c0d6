#include "layout/codec/series.hpp"

#include "layout/tree/kernels.hpp"

#include <zstd.h>

#include <algorithm>
#include <bit>

namespace h5bat {
namespace {

/// Fewer symbols than this never pay for a frame.
constexpr size_t least_coded_symbols = 32;

size_t checked_by_zstd(size_t result) {
    if (ZSTD_isError(result) != 0) fail(ErrorKind::memory, "zstd failed: {}", ZSTD_getErrorName(result));
    return result;
}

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

template <size_t size>
size_t hashed_below(u64 value) {
    return (value ^ value >> 32) * 0x9e3779b97f4a7c15 >> (64 - std::countr_zero(size));
}

/// Whether a sample repeats itself so often that a palette could take less than `size` bytes.
bool may_suit_a_palette(std::span<const u64> values, size_t size) {
    constexpr size_t most_samples = 128;
    constexpr size_t least_repeats = 4;
    const size_t samples = std::min(values.size(), most_samples);
    const size_t stride = values.size() / samples;
    std::array<u8, 8 * most_samples> seen{}; // one more than the number of a sample
    size_t repeats = 0;
    for (size_t sample = 0; sample < samples; ++sample) {
        const u64 value = values[sample * stride];
        const size_t other =
            std::exchange(seen[hashed_below<seen.size()>(value)], static_cast<u8>(sample + 1));
        repeats += other != 0 && values[(other - 1) * stride] == value ? 1 : 0;
    }
    if (repeats < least_repeats) return false;
    const size_t distinct = (samples - repeats) * samples / (2 * repeats);
    return 8 * size > values.size() * (std::bit_width(distinct) + 2);
}

/// The distinct values, ascending. It replaces each of `values` by its place among them.
std::vector<u64> make_palette(std::span<u64> values) {
    std::vector<u64> palette;
    std::array<u16, 2 * frame_size> table{}; // one more than a place in the palette
    const auto entry_for = [&](u64 value) -> u16& {
        size_t at = hashed_below<table.size()>(value);
        while (table[at] != 0 && palette[table[at] - 1] != value) at = (at + 1) % table.size();
        return table[at];
    };
    for (u64& value : values) {
        u16& entry = entry_for(value);
        if (entry == 0) {
            palette.push_back(value);
            entry = static_cast<u16>(palette.size());
        }
        value = entry - 1;
    }
    std::vector<u64> sorted = palette;
    kernels::sort(sorted);
    std::array<u16, frame_size> places;
    for (size_t place = 0; place < sorted.size(); ++place)
        places[entry_for(sorted[place]) - 1] = static_cast<u16>(place);
    for (u64& value : values) value = places[value];
    return sorted;
}

} // namespace

void SymbolEncoder::Release::operator()(ZSTD_CCtx* context) const {
    ZSTD_freeCCtx(context);
}

void SymbolDecoder::Release::operator()(ZSTD_DCtx* context) const {
    ZSTD_freeDCtx(context);
}

void SymbolEncoder::encode(std::span<const u8> symbols, Bytes& out) {
    size_t size = symbols.size();
    if (size >= least_coded_symbols) {
        if (!context_) {
            context_.reset(ZSTD_createCCtx());
            if (!context_) throw std::bad_alloc();
            // Short matches among noisy symbols are chance, and cost more than they save.
            for (const auto& [parameter, value] : {std::pair{ZSTD_c_compressionLevel, 1},
                                                   {ZSTD_c_minMatch, 7},
                                                   {ZSTD_c_hashLog, 6},
                                                   {ZSTD_c_contentSizeFlag, 0}})
                checked_by_zstd(ZSTD_CCtx_setParameter(context_.get(), parameter, value));
        }
        room_.resize(std::max(room_.size(), ZSTD_compressBound(size)));
        size =
            checked_by_zstd(ZSTD_compress2(context_.get(), room_.data(), room_.size(), symbols.data(), size));
    }
    const bool shrinks = size < symbols.size();
    put_varint(out, shrinks ? size : 0);
    put_bytes(out, shrinks ? ByteView(room_).first(size) : std::as_bytes(symbols));
}

void SymbolDecoder::decode(CodedBytes& in, std::span<u8> symbols) {
    const u64 size = in.varint();
    const ByteView stored = in.take(size != 0 ? size : symbols.size());
    if (size == 0) {
        std::ranges::copy(stored, std::as_writable_bytes(symbols).begin());
        return;
    }
    // zstd would also take its early formats, whose decoders are not hardened against damage.
    constexpr u32 magic = ZSTD_MAGICNUMBER;
    expect_stored(size > sizeof magic && std::memcmp(stored.data(), &magic, sizeof magic) == 0 &&
                      ZSTD_findFrameCompressedSize(stored.data(), size) == size,
                  "some coded symbols are not one zstd frame");
    if (!context_) context_.reset(ZSTD_createDCtx());
    if (!context_) throw std::bad_alloc();
    expect_stored(ZSTD_decompressDCtx(context_.get(), symbols.data(), symbols.size(), stored.data(), size) ==
                      symbols.size(),
                  "some coded symbols do not decompress");
}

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

void write_list(std::span<const u64> values, residuals::Predictor neighbour, SymbolEncoder& encoder,
                Bytes& out) {
    if (std::ranges::adjacent_find(values, std::not_equal_to<>()) == values.end()) {
        put_varint(out, 1);
        return write_series(values.first(1), neighbour, encoder, out);
    }
    const size_t start = out.size();
    put_varint(out, 0);
    write_series(values, neighbour, encoder, out);
    if (!may_suit_a_palette(values, out.size() - start)) return;
    std::vector<u64> places(values.begin(), values.end());
    const std::vector<u64> palette = make_palette(places);
    Bytes other;
    put_varint(other, palette.size());
    write_series(palette, residuals::Predictor::previous, encoder, other);
    write_series(places, neighbour, encoder, other);
    if (other.size() >= out.size() - start) return;
    out.resize(start);
    put_bytes(out, other);
}

void IntegerList::open(CodedBytes& in, ByteView coded, size_t count, SymbolDecoder& decoder) {
    count_ = count;
    const u64 entries = in.varint();
    expect_stored(entries <= count, "a palette is too large");
    palette_.resize(round_up(entries, node_size));
    if (entries != 0) series_.open(in, entries, decoder);
    for (size_t group = 0; group < palette_.size() / node_size; ++group)
        series_.read(coded, group, &palette_[group * node_size]);
    palette_.resize(entries);
    if (entries != 1) series_.open(in, count, decoder);
}

void IntegerList::read(ByteView coded, size_t group, u64* values) const {
    if (palette_.size() == 1) {
        std::fill_n(values, node_size, palette_.front());
        return;
    }
    series_.read(coded, group, values);
    if (palette_.empty()) return;
    for (u64& value : std::span(values, std::min<size_t>(node_size, count_ - group * node_size))) {
        expect_stored(value < palette_.size(), "a value is not in its palette");
        value = palette_[value];
    }
}

} // namespace h5bat
