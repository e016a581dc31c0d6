#include "layout/query/query.hpp"

#include "layout/base/text.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/treelet.hpp"

namespace h5bat {
namespace {

using kernels::Matches;

constexpr size_t nodes_ahead = 2; ///< How far the values that need checking are prefetched.

Matches first_bits(u64 count) {
    return count >= 128 ? ~Matches{0} : (Matches{1} << count) - 1;
}

/// Hands `share` down a treelet, a level at a time, so that `take(slots, verdict)` sees ascending slots.
/// `judge(node)` is asked about a node only while its ancestors leave the answer open.
template <class Judge, class Take>
void walk_treelet(u64 size, u64 seed, Share share, Verdict verdict, const Judge& judge, const Take& take) {
    if (verdict == Verdict::all && share.count() == size) return take(0, Run{0, size}, verdict);
    struct Visit {
        u32 node;
        u32 from;
        u32 to;
        Verdict verdict;
    };
    const Treelet treelet(size);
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

/// The search of one subfile. Each test's index and data are opened only if the search needs them.
class LeafSearch {
public:
    LeafSearch(Query& query, const Predicate& predicate, size_t leaf)
        : query_(query), predicate_(predicate), leaf_(leaf), probes_(predicate.tests().size()) {
        const Partition& partition = query.partition();
        const std::string& batch = predicate.tests().empty() ? partition.batches.begin()->first
                                                             : predicate.tests().front().column->batch;
        tree_file_ = query.step().subfile(partition, batch, leaf);
    }

    SlotSet run(const Candidate& candidate) {
        const SplitTree& shallow = tree_file_->shallow();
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
                slots_.add(here.particles);
                return false;
            }
            if (here.is_leaf())
                search_treelet(here.first_leaf, seed_for(seed, SeedUse::leaf, here.first_leaf), share,
                               verdict);
            return true;
        });
        return std::move(slots_);
    }

private:
    struct Probe {
        std::shared_ptr<Subfile> file;
        const ComponentIndex* index = nullptr;
        Interval::BinMasks masks;
        std::shared_ptr<ColumnData> data;
        size_t treelet = SIZE_MAX; ///< The one that the last two are for.
        TreeletSummaries nodes;
        Interval::LevelBounds bounds{};
    };

    const Interval& interval(size_t test) const { return predicate_.tests()[test].interval; }

    Probe& probe_of(size_t test) {
        Probe& probe = probes_[test];
        if (probe.index != nullptr) return probe;
        const Predicate::Test& tested = predicate_.tests()[test];
        probe.file = query_.step().subfile(query_.partition(), tested.column->batch, leaf_);
        if (probe.file != tree_file_ && !(probe.file->shallow() == tree_file_->shallow())) {
            fail(ErrorKind::damaged, "{}: damaged: its tree is not that of {}", probe.file->path(),
                 tree_file_->path());
        }
        probe.index = &probe.file->index(tested.column->spec.key, tested.component);
        probe.masks = tested.interval.masks(probe.index->shallow.bins);
        return probe;
    }

    [[gnu::noinline]] void enter(size_t test, size_t treelet) {
        Probe& probe = probe_of(test);
        probe.bounds =
            interval(test).bounds(probe.index->shallow.nodes[tree_file_->shallow().node_of(treelet)]);
        const Predicate::Test& tested = predicate_.tests()[test];
        probe.nodes = probe.file->summaries(tested.column->spec.key, tested.component, treelet);
        probe.treelet = treelet;
    }

    Verdict judge(size_t test, size_t treelet, u32 node) {
        const Probe& probe = probes_[test];
        if (probe.treelet != treelet) enter(test, treelet);
        return Interval::judge(probe.nodes[node], probe.masks, probe.bounds);
    }

    /// Checks the first of `runs`. The others are the treelet's further runs that may need checking.
    Matches check(size_t test, size_t treelet, u32 node, std::span<const Run> runs) {
        const Run slots = runs.front();
        const Verdict verdict = judge(test, treelet, node);
        if (verdict != Verdict::some) return verdict == Verdict::all ? ~Matches{0} : 0;
        const Predicate::Test& tested = predicate_.tests()[test];
        Probe& probe = probes_[test];
        if (!probe.data) probe.data = query_.step().data({&query_.partition(), tested.column}, leaf_);
        probe.data->require(slots);
        const ComponentValues values = tested.column->spec.values(tested.component, probe.data->rows());
        if (runs.size() > nodes_ahead) prefetch(values.rows, values.row_size, runs[nodes_ahead]);
        query_.cost().bytes += slots.count * values.row_size;
        return tested.interval.matches(values, slots);
    }

    void search_treelet(size_t treelet, u64 seed, Share share, Verdict known) {
        const Run all = tree_file_->shallow().leaf(treelet);
        const bool spread = !query_.partition().spatial && share.count() != all.count;
        const std::vector<Matches> chosen =
            spread ? spread_sample(all.count, seed, share) : std::vector<Matches>{};
        const auto judge_node = [&](u32 node) {
            ++query_.cost().nodes;
            return predicate_.verdict([&](size_t test) { return judge(test, treelet, node); });
        };
        // Summaries first and values after, so that the values can be prefetched.
        found_.clear();
        undecided_.clear();
        const auto take = [&](u32 node, Run own, Verdict verdict) {
            if (verdict == Verdict::all && found_.empty() && !spread)
                return slots_.add({all.first + own.first, own.count});
            found_.push_back({node, {all.first + own.first, own.count}, verdict});
            if (verdict == Verdict::some) undecided_.push_back(found_.back().slots);
        };
        walk_treelet(all.count, seed, spread ? Share{0, all.count} : share, spread ? Verdict::some : known,
                     judge_node, take);
        std::span<const Run> undecided = undecided_;
        for (const Found& one : found_) {
            Matches matches = spread ? chosen[one.node] : first_bits(one.slots.count);
            if (one.verdict == Verdict::some) {
                matches = predicate_.matches(
                    matches, [&](size_t test) { return check(test, treelet, one.node, undecided); });
                undecided = undecided.subspan(1);
            }
            slots_.add(one.slots.first, static_cast<u64>(matches));
            slots_.add(one.slots.first + 64, static_cast<u64>(matches >> 64));
        }
    }

    struct Found {
        u32 node;
        Run slots;
        Verdict verdict;
    };

    Query& query_;
    const Predicate& predicate_;
    size_t leaf_;
    std::shared_ptr<Subfile> tree_file_;
    std::vector<Probe> probes_;
    std::vector<Found> found_; ///< In the treelet being searched.
    Runs undecided_;
    SlotSet slots_;
};

} // namespace

void expect_particles(const Partition& partition) {
    if (partition.contents != Contents::none) return;
    fail(ErrorKind::unsupported, "the step was analysed in transit, and its particles were never written");
}

Query::Query(std::shared_ptr<StoredStep> step, const Partition& partition, const View& view)
    : step_(std::move(step)), partition_(partition), predicate_(partition, step_->frame(), view),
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

LeafSlots Query::select(const Candidate& candidate) {
    ++cost_.subfiles;
    const u64 size = partition_.tree.leaf(candidate.leaf).count;
    if (candidate.verdict == Verdict::all && candidate.share.count() == size) {
        LeafSlots all{candidate.leaf, {}};
        all.slots.add({0, size});
        return all;
    }
    const StoredStep::Visit visit(*step_);
    LeafSlots found{candidate.leaf, LeafSearch(*this, predicate_, candidate.leaf).run(candidate)};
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

Runs sample_slots(const SplitTree& shallow, u64 seed, u64 count) {
    Runs slots;
    descend(shallow, seed, {0, count}, [&](size_t node, Share share) {
        const SplitTree::Node& here = shallow.nodes()[node];
        if (!here.is_leaf()) return true;
        walk_treelet(
            here.particles.count, seed_for(seed, SeedUse::leaf, here.first_leaf), share, Verdict::all,
            [](u32) { return Verdict::all; },
            [&](u32, Run own, Verdict) { append(slots, {here.particles.first + own.first, own.count}); });
        return true;
    });
    return slots;
}

} // namespace h5bat
