#include "layout/format/coded_ranks.hpp"

#include "layout/base/checksum.hpp"

#include <atomic>

namespace h5bat {
namespace {

constexpr u32 no_slot = UINT32_MAX;

/// What all the subfiles of a process may keep, so that many small reads need not each search.
constexpr u64 most_kept_slots = 256 * mib / sizeof(u32);
std::atomic<u64> kept_slots = 0;

std::vector<Lane> lanes_of_ranks() {
    return {{{{}, Scalar::uint32}}};
}

/// Numbers the members of a set, in a time that does not grow with its runs.
class NumberedSet {
public:
    explicit NumberedSet(std::span<const Run> set) : span_(hull(set)), words_(ceil_div(span_.count, 64)) {
        for (const Run& run : set) {
            for (u64 at = run.first - span_.first; at < run.end() - span_.first; ++at)
                words_[at / 64].members |= u64{1} << at % 64;
        }
        u64 before = 0;
        for (Word& word : words_) word.before = std::exchange(before, before + std::popcount(word.members));
    }

    std::optional<u64> place_of(u64 number) const {
        const u64 at = number - span_.first;
        if (at >= span_.count) return std::nullopt;
        const Word& word = words_[at / 64];
        const u64 bit = u64{1} << at % 64;
        return (word.members & bit) == 0
                   ? std::nullopt
                   : std::optional(word.before + std::popcount(word.members & (bit - 1)));
    }

private:
    struct Word {
        u64 members = 0;
        u64 before = 0;
    };

    Run span_;
    std::vector<Word> words_;
};

} // namespace

EncodedRanks::EncodedRanks(std::span<const u32> ranks, const Tiers& tiers, const Workers& workers)
    : pieces_(tiers.pieces()), coded_(tiers.pieces()) {
    const Runs bundles = tiers.bundles();
    workers.for_each(bundles.size(), [&](size_t bundle) {
        PredictiveEncoder encoder(lanes_of_ranks(), sizeof(u32), {});
        for (size_t piece = bundles[bundle].first; piece < bundles[bundle].end(); ++piece) {
            const auto own = ranks.subspan(tiers.piece(piece).first, tiers.piece(piece).count);
            coded_[piece] = encoder.encode(std::as_bytes(own));
            RankPiece entry{0, checksum(coded_[piece]), UINT32_MAX, 0};
            for (const u32 rank : own) {
                entry.least = std::min(entry.least, rank);
                entry.greatest = std::max(entry.greatest, rank);
            }
            pieces_[piece] = entry;
        }
    });
    u64 end = 0;
    for (size_t piece = 0; piece < pieces_.size(); ++piece) pieces_[piece].end = end += coded_[piece].size();
}

RankSections EncodedRanks::add_to(SectionWriter& sections) const {
    Buffer all(pieces_.back().end);
    std::byte* next = all.data();
    for (const Bytes& piece : coded_) next = std::ranges::copy(piece, next).out;
    Section coded = sections.add(std::move(all));
    return {sections.add(serialise(pieces_)), std::move(coded)};
}

CodedRanks::CodedRanks(const Container& file, const RankSections& sections, const Tiers& tiers)
    : file_(file), sections_(sections), tiers_(tiers),
      pieces_(file.record<std::vector<RankPiece>>(sections.pieces)), decoder_(lanes_of_ranks(), sizeof(u32)) {
    expect_stored(pieces_.size() == tiers.pieces(), "the row map has the wrong number of pieces");
}

CodedRanks::~CodedRanks() {
    kept_slots -= all_slots_.size();
}

Run CodedRanks::place_of(size_t piece) const {
    const u64 first = piece == 0 ? 0 : pieces_[piece - 1].end;
    return file_.place_of(sections_.coded, {first, pieces_[piece].end - first});
}

std::span<const u32> CodedRanks::of_group(size_t piece, size_t group) {
    if (piece != held_piece_) {
        held_piece_ = SIZE_MAX;
        const Run place = place_of(piece);
        held_.resize(place.count);
        PagedFile::Reader(file_.file()).read(place.first, held_);
        expect_stored(checksum(held_) == pieces_[piece].checksum, "the row map fails its checksum");
        held_piece_ = piece;
    }
    const u64 count = tiers_.piece(piece).count;
    decoder_.decode(piece, held_, count, group, reinterpret_cast<std::byte*>(group_.data()));
    const auto ranks = std::span(group_).first(std::min<u64>(node_size, count - group * node_size));
    u32 beyond = 0; // where it has the top bit
    const auto last = static_cast<u32>(tiers_.particles() - 1);
    for (const u32 rank : ranks) beyond |= rank | (last - rank);
    expect_stored(beyond >> 31 == 0, "the row map has a rank outside the subfile");
    return ranks;
}

void CodedRanks::search(std::span<const Run> ranks, u32* out) {
    const std::span<u32> found(out, total_count(ranks));
    std::ranges::fill(found, no_slot);
    std::vector<size_t> holders;
    for (size_t piece = 0; piece < pieces_.size(); ++piece) {
        const auto first = std::ranges::upper_bound(ranks, u64{pieces_[piece].least}, {}, &Run::end);
        if (first != ranks.end() && first->first <= pieces_[piece].greatest) holders.push_back(piece);
    }
    Runs places;
    for (const size_t piece : holders) append(places, place_of(piece));
    for (const Run& place : places) file_.file().announce(place);
    const auto for_each_rank = [&](const auto& visit) {
        for (const size_t piece : holders) {
            const Run slots = tiers_.piece(piece);
            auto slot = static_cast<u32>(slots.first);
            for (size_t group = 0; group < ceil_div(slots.count, node_size); ++group) {
                for (const u32 rank : of_group(piece, group)) visit(rank, slot++);
            }
            searched_ += slots.count;
        }
    };
    if (ranks.size() == 1) {
        for_each_rank([first = ranks.front().first, found](u32 rank, u32 slot) {
            if (rank - first < found.size()) found[rank - first] = slot;
        });
    } else {
        const NumberedSet wanted(ranks);
        for_each_rank([&](u32 rank, u32 slot) {
            if (const std::optional<u64> place = wanted.place_of(rank)) found[*place] = slot;
        });
    }
    expect_stored(std::ranges::find(found, no_slot) == found.end(), "the row map lacks a rank");
}

bool CodedRanks::keep_all_slots() {
    const u64 particles = tiers_.particles();
    if (kept_slots + particles > most_kept_slots) return false;
    Array<u32> all(particles);
    search(std::array{Run{0, particles}}, all.data());
    all_slots_ = std::move(all);
    kept_slots += particles;
    return true;
}

void CodedRanks::slots(std::span<const Run> ranks, u32* out) {
    if (ranks.empty()) return;
    const u64 particles = tiers_.particles();
    expect_stored(ranks.back().end() <= particles, "the row map is out of order");
    // A reader that has searched it all and comes back for a few will come back again.
    const bool recurs = searched_ >= particles && 8 * total_count(ranks) <= particles;
    if (all_slots_.empty() && !(recurs && keep_all_slots())) return search(ranks, out);
    for (const Run& run : ranks) out = std::copy_n(&all_slots_[run.first], run.count, out);
}

} // namespace h5bat
