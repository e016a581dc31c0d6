#include "layout/query/query.hpp"

#include "layout/base/text.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/treelet.hpp"

namespace h5bat {
namespace {

using kernels::Matches;

/// Values are checked once this many masks would be needed, which bounds the memory of a search.
constexpr size_t most_masks = 256 * kib;

Matches first_bits(u64 count) {
    return count >= 128 ? ~Matches{0} : (Matches{1} << count) - 1;
}

/// Hands `share` down a treelet, a level at a time, so that `take(node, seats, verdict)` sees ascending
/// seats. `judge(node)` is asked about a node only while its ancestors leave the answer open.
template <class Judge, class Take>
void walk_treelet(const Treelet& treelet, u64 seed, Share share, Verdict verdict, const Judge& judge,
                  const Take& take) {
    const u64 size = treelet.particles();
    if (verdict == Verdict::all && share.count() == size) return take(0, Run{0, size}, verdict);
    struct Visit {
        u32 node;
        u32 from;
        u32 to;
        Verdict verdict;
    };
    const Treelet::Sizes sizes = treelet.subtree_sizes();
    const u64 division_seed = stream_for(seed, SeedUse::division);
    std::array<Visit, max_treelet_nodes> queue;
    queue[0] = {0, static_cast<u32>(share.from), static_cast<u32>(share.to), verdict};
    for (size_t next = 0, end = 1; next < end; ++next) {
        auto [node, from, to, known] = queue[next];
        if (known == Verdict::some) known = judge(node);
        if (known == Verdict::none) continue;
        const Run own = treelet.own(node);
        const auto owned = static_cast<u32>(own.count);
        if (from < owned) take(node, Run{own.first + from, std::min(to, owned) - from}, known);
        if (to <= owned) continue;
        const u32 left = Treelet::left(node);
        const u32 right = Treelet::right(node);
        const auto [first, second] = ShareOf<u32>{from, to}.past(owned).divided(
            sizes[left], sizes[right], derive_seed(division_seed, node));
        if (!first.empty()) queue[end++] = {left, first.from, first.to, known};
        if (!second.empty()) queue[end++] = {right, second.from, second.to, known};
    }
}

/// A treelet in written order has no coarse levels, so its sampling order spreads evenly over its slots.
std::vector<Matches> spread_sample(u64 size, u64 seed, Share share) {
    std::vector<Matches> chosen(Treelet(size).nodes());
    const auto bits = static_cast<unsigned>(std::bit_width(size - 1));
    const u64 start = reduce(seed, size);
    for (u32 turn = 0, place = 0; place < share.to; ++turn) {
        const u32 offset = bit_reversed(turn, bits);
        if (offset >= size || place++ < share.from) continue;
        const u64 slot = (start + offset) % size;
        chosen[slot / node_size] |= Matches{1} << slot % node_size;
    }
    return chosen;
}

/// The search of one subfile. It goes by the summaries first, so that the values which have to be checked can
/// be fetched together. Each test's index and data are opened only if the search needs them.
class LeafSearch {
public:
    LeafSearch(Query& query, const Predicate& predicate, size_t leaf)
        : query_(query), predicate_(predicate), leaf_(leaf), probes_(predicate.tests().size()) {
        tree_file_ = query.step().subfile(query.partition(), query.first_batch(), leaf);
    }

    SlotSet run(const Candidate& candidate) {
        const SplitTree& shallow = tiers().shallow();
        const u64 seed = seed_for(step_seed, SeedUse::leaf, leaf_);
        descend(shallow, seed, candidate.share, [&](size_t node, Share share) {
            ++query_.cost().nodes;
            const Verdict verdict =
                candidate.verdict == Verdict::all ? Verdict::all : predicate_.verdict([&](size_t test) {
                    const Probe& probe = probe_of(test);
                    return interval(test).judge(probe.index->shallow.nodes[node], probe.masks);
                });
            const SplitTree::Node& here = shallow.nodes()[node];
            if (verdict == Verdict::none) return false;
            if (verdict == Verdict::all && share.count() == here.particles.count) {
                take_whole(here);
                return false;
            }
            if (here.is_leaf())
                search_treelet(here.first_leaf, seed_for(seed, SeedUse::leaf, here.first_leaf), share,
                               verdict);
            return true;
        });
        settle();
        for (size_t tier = 1; tier < tiers().count(); ++tier) slots_[0].add(slots_[tier]);
        return std::move(slots_[0]);
    }

private:
    struct Probe {
        std::shared_ptr<Subfile> file;
        const ComponentIndex* index = nullptr;
        Interval::BinMasks masks;
        std::vector<Matches> matches; ///< For each doubt. Empty until they are needed.
        size_t treelet = SIZE_MAX;    ///< The one that the last two are for.
        TreeletSummaries nodes;
        Interval::LevelBounds bounds{};
    };

    /// Slots that wait for the doubts before them to be settled.
    struct Found {
        Run slots;
        Matches wanted = 0;      ///< None if they all match. Otherwise there are at most 128.
        size_t doubt = SIZE_MAX; ///< Its number, if its values have to be checked.
    };

    const Tiers& tiers() const { return tree_file_->tiers(); }
    const Interval& interval(size_t test) const { return predicate_.tests()[test].interval; }

    Probe& probe_of(size_t test) {
        Probe& probe = probes_[test];
        if (probe.index != nullptr) return probe;
        const Predicate::Test& tested = predicate_.tests()[test];
        probe.file = query_.step().subfile(query_.partition(), tested.column->batch, leaf_);
        if (probe.file != tree_file_ && !(probe.file->tiers() == tiers())) {
            fail(ErrorKind::damaged, "{}: damaged: its tree is not that of {}", probe.file->path(),
                 tree_file_->path());
        }
        probe.index = &probe.file->index(tested.column->spec.key, tested.component);
        probe.masks = tested.interval.masks(probe.index->shallow.bins);
        return probe;
    }

    [[gnu::noinline]] void enter(size_t test, size_t treelet) {
        Probe& probe = probe_of(test);
        probe.bounds = interval(test).bounds(probe.index->shallow.nodes[tiers().shallow().node_of(treelet)]);
        const Predicate::Test& tested = predicate_.tests()[test];
        probe.nodes = probe.file->summaries(tested.column->spec.key, tested.component, treelet);
        probe.treelet = treelet;
    }

    Verdict judge(size_t test, size_t treelet, u32 node) {
        const Probe& probe = probes_[test];
        if (probe.treelet != treelet) enter(test, treelet);
        return Interval::judge(probe.nodes[node], probe.masks, probe.bounds);
    }

    void take(size_t tier, Run slots) {
        std::vector<Found>& found = found_[tier];
        if (found.empty()) return slots_[tier].add(slots);
        const bool extends = found.back().wanted == 0 && found.back().slots.end() == slots.first;
        extends ? void(found.back().slots.count += slots.count) : found.push_back({slots});
    }

    void take_whole(const SplitTree::Node& node) {
        for (size_t tier = 0; tier < tiers().count(); ++tier)
            take(tier, tiers().slots_of({tier * tiers().shallow().leaves() + node.first_leaf, node.leaves}));
    }

    void search_treelet(size_t treelet, u64 seed, Share share, Verdict known) {
        const Treelet heap = tiers().treelet(treelet);
        const bool spread = !query_.partition().spatial && share.count() != heap.particles();
        expect_stored(!spread || !tiers().is_tiered(), "a subfile in written order has tiers");
        const std::vector<Matches> chosen =
            spread ? spread_sample(heap.particles(), seed, share) : std::vector<Matches>{};
        const auto judge_node = [&](u32 node) {
            ++query_.cost().nodes;
            return predicate_.verdict([&](size_t test) { return judge(test, treelet, node); });
        };
        const auto take_seats = [&](u32 node, Run seats, Verdict verdict) {
            tiers().for_each_part(treelet, seats, [&](size_t tier, Run part) {
                if (verdict == Verdict::all && !spread) return take(tier, part);
                for (u64 first = part.first; first < part.end(); first += node_size) {
                    const Run slots{first, std::min<u64>(node_size, part.end() - first)};
                    const Matches wanted = spread ? chosen[node] : first_bits(slots.count);
                    if (wanted == 0) continue;
                    found_[tier].push_back({slots, wanted, verdict == Verdict::some ? doubts_++ : SIZE_MAX});
                    for (size_t test = 0; verdict == Verdict::some && test < probes_.size(); ++test)
                        verdicts_.push_back(judge(test, treelet, node));
                }
            });
        };
        walk_treelet(heap, seed, spread ? Share{0, heap.particles()} : share, spread ? Verdict::some : known,
                     judge_node, take_seats);
        if (verdicts_.size() >= most_masks) settle();
    }

    /// Checks the values of every doubt that the summaries leave open for one test.
    void check(size_t test) {
        const Predicate::Test& tested = predicate_.tests()[test];
        const ColumnSpec& spec = tested.column->spec;
        Fetch fetch;
        fetch.from(query_.step().data({&query_.partition(), tested.column}, leaf_));
        fetch.note_gaps();
        std::vector<const Found*> open;
        for (const std::vector<Found>& of_tier : found_) {
            for (const Found& found : of_tier) {
                if (found.doubt == SIZE_MAX || verdict_of(test, found) != Verdict::some) continue;
                fetch.add(found.slots, Run{open.size(), 1});
                open.push_back(&found);
                query_.cost().bytes += found.slots.count * spec.row_size();
            }
        }
        std::vector<Matches>& matches = probes_[test].matches;
        matches.resize(doubts_);
        fetch.run(query_.step().workers(), [&](Run items, Run held, const std::byte* rows) {
            const ComponentValues values = spec.values(tested.component, rows);
            const auto slots_of = [&](u64 item) {
                return Run{open[item]->slots.first - held.first, open[item]->slots.count};
            };
            for (u64 item = items.first; item < items.end(); ++item) {
                if (item + 2 < items.end()) prefetch(rows, values.row_size, slots_of(item + 2));
                matches[open[item]->doubt] = tested.interval.matches(values, slots_of(item));
            }
        });
    }

    Verdict verdict_of(size_t test, const Found& found) const {
        return verdicts_[found.doubt * probes_.size() + test];
    }

    Matches matches_of(const Found& found) {
        if (found.doubt == SIZE_MAX) return found.wanted;
        return predicate_.matches(found.wanted, [&](size_t test) {
            const Verdict verdict = verdict_of(test, found);
            if (verdict != Verdict::some) return verdict == Verdict::all ? ~Matches{0} : 0;
            if (probes_[test].matches.empty()) check(test);
            return probes_[test].matches[found.doubt];
        });
    }

    /// Moves the matches of all that has been found to `slots_`.
    void settle() {
        for (size_t tier = 0; tier < tiers().count(); ++tier) {
            for (const Found& found : found_[tier]) {
                const Matches matches = matches_of(found);
                if (found.wanted == 0) slots_[tier].add(found.slots);
                slots_[tier].add(found.slots.first, static_cast<u64>(matches));
                slots_[tier].add(found.slots.first + 64, static_cast<u64>(matches >> 64));
            }
        }
        for (std::vector<Found>& found : found_) found.clear();
        for (Probe& probe : probes_) probe.matches.clear();
        verdicts_.clear();
        doubts_ = 0;
    }

    Query& query_;
    const Predicate& predicate_;
    size_t leaf_;
    std::shared_ptr<Subfile> tree_file_;
    std::vector<Probe> probes_;
    std::array<std::vector<Found>, Tiers::most> found_;
    size_t doubts_ = 0;
    std::vector<Verdict> verdicts_; ///< For each doubt, then each test: what the summaries say.
    std::array<SlotSet, Tiers::most> slots_;
};

std::shared_ptr<StoredStep> with_summaries(std::shared_ptr<StoredStep> step) {
    step->need_summaries();
    return step;
}

/// A leaf without a subfile has only fill values, so any of its slots make a sample, and all match or none.
SlotSet search_unwritten(const Predicate& predicate, Share share) {
    const Matches matches = predicate.matches(1, [&](size_t index) {
        const Predicate::Test& test = predicate.tests()[index];
        const ColumnSpec& spec = test.column->spec;
        return test.interval.matches(spec.values(test.component, spec.fill_row().data()), {0, 1});
    });
    SlotSet slots;
    if (matches != 0) slots.add({share.from, share.count()});
    return slots;
}

} // namespace

void expect_particles(const Partition& partition) {
    if (partition.contents != Contents::none) return;
    fail(ErrorKind::unsupported, "the step was analysed in transit, and its particles were never written");
}

Query::Query(std::shared_ptr<StoredStep> step, const Partition& partition, const View& view)
    : step_(with_summaries(std::move(step))), partition_(partition),
      predicate_(partition, step_->frame(), view),
      share_{sample_size(std::min(view.previous_quality, view.quality), partition.particles()),
             sample_size(view.quality, partition.particles())} {
    expect_particles(partition);
    if (!view.applies_to(step_->index().path)) {
        fail(ErrorKind::argument, "species: {} is not among {}", step_->index().path, joined(view.species));
    }
    if (partition.batches.empty() && partition.particles() != 0) {
        fail(ErrorKind::uncommitted,
             "none of the step's columns has been written, so there is nothing to select from");
    }
}

std::vector<Candidate> Query::candidates() {
    std::vector<Interval::BinMasks> masks;
    for (const Predicate::Test& test : predicate_.tests()) {
        masks.push_back(test.interval.masks(test.column->summaries[test.component].bins));
    }
    std::vector<Candidate> found;
    descend(partition_.tree, step_seed, share_, [&](size_t node, Share share) {
        ++cost_.nodes;
        const Verdict verdict = predicate_.verdict([&](size_t index) {
            const Predicate::Test& test = predicate_.tests()[index];
            return test.interval.judge(test.column->summaries[test.component].nodes[node], masks[index]);
        });
        const SplitTree::Node& here = partition_.tree.nodes()[node];
        if (verdict != Verdict::none && here.is_leaf())
            found.push_back({here.first_leaf, share, predicate_.checks().empty() ? verdict : Verdict::some});
        return verdict != Verdict::none;
    });
    return found;
}

const std::string& Query::first_batch() const {
    return predicate_.tests().empty() ? partition_.batches.begin()->first
                                      : predicate_.tests().front().column->batch;
}

void Query::open_together(std::span<const Candidate> candidates) {
    std::vector<size_t> leaves;
    for (const Candidate& candidate : candidates) {
        if (!is_whole(candidate) && partition_.has_subfiles(candidate.leaf)) leaves.push_back(candidate.leaf);
    }
    if (leaves.size() > 1) step_->open_together(partition_, first_batch(), leaves);
}

LeafSlots Query::select(const Candidate& candidate) {
    ++cost_.subfiles;
    if (is_whole(candidate)) {
        LeafSlots all{candidate.leaf, {}};
        all.slots.add({0, candidate.share.count()});
        return all;
    }
    const StoredStep::Visit visit(*step_);
    LeafSlots found{candidate.leaf, partition_.has_subfiles(candidate.leaf)
                                        ? LeafSearch(*this, predicate_, candidate.leaf).run(candidate)
                                        : search_unwritten(predicate_, candidate.share)};
    for (const Predicate::Check& check : predicate_.checks()) found.slots = passing(check, found);
    return found;
}

SlotSet Query::passing(const Predicate::Check& check, const LeafSlots& slots) {
    SlotSet passed;
    for (u64 first = 0; first < slots.slots.count(); first += max_treelet_size) {
        const LeafSlots some = slots.slice(first, max_treelet_size);
        std::vector<double> places(some.slots.count());
        Buffer rows;
        const auto read = [&](const ComponentRef& source) {
            const StoredColumn& column = *partition_.find(source.key);
            rows = Buffer(places.size() * column.spec.row_size());
            step_->read_slots({&partition_, &column}, some, rows.data());
            cost_.bytes += rows.size();
            return column.spec.values(source.component, rows.data());
        };
        check.coordinate.evaluate(read, places);
        auto place = places.begin();
        some.slots.for_each([&](u32 slot) {
            if (const double at = *place++; check.low <= at && at < check.high) passed.add({slot, 1});
        });
    }
    return passed;
}

Runs sample_slots(const Tiers& tiers, u64 seed, u64 count) {
    Runs slots;
    descend(tiers.shallow(), seed, {0, count}, [&](size_t node, Share share) {
        const SplitTree::Node& here = tiers.shallow().nodes()[node];
        if (!here.is_leaf()) return true;
        walk_treelet(
            tiers.treelet(here.first_leaf), seed_for(seed, SeedUse::leaf, here.first_leaf), share,
            Verdict::all, [](u32) { return Verdict::all; },
            [&](u32, Run seats, Verdict) {
                tiers.for_each_part(here.first_leaf, seats, [&](size_t, Run part) { append(slots, part); });
            });
        return true;
    });
    return as_set(std::move(slots));
}

} // namespace h5bat
