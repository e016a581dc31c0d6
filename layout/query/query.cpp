#include "layout/query/query.hpp"

#include "layout/base/text.hpp"
#include "layout/query/leaf_search.hpp"

namespace h5bat {
namespace {

std::shared_ptr<StoredStep> with_summaries(std::shared_ptr<StoredStep> step) {
    step->need_summaries();
    return step;
}

/// A leaf without a subfile has only fill values, so any of its slots make a sample, and all match or none.
SlotSet search_unwritten(const Predicate& predicate, Share share) {
    const kernels::Matches matches = predicate.matches(1, [&](size_t criterion) -> kernels::Matches {
        return predicate.criteria()[criterion].holds_for_fill();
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

Query::Query(std::shared_ptr<StoredStep> step, const Partition& partition, const View& view,
             std::span<const Formula> conditions)
    : step_(with_summaries(std::move(step))), partition_(partition),
      predicate_(partition, step_->frame(), view, conditions), share_(share_of(view, partition.particles())) {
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
    const auto summaries_of = [](const Input& input) -> const TreeSummaries& {
        return input.column->summaries[input.component];
    };
    std::vector<Interval::BinMasks> masks;
    for (const Criterion& criterion : predicate_.criteria()) {
        const Interval* interval = criterion.interval();
        masks.push_back(interval != nullptr ? interval->masks(summaries_of(criterion.inputs()[0]).bins)
                                            : Interval::BinMasks{});
    }
    std::vector<Extent> extents;
    std::vector<Candidate> found;
    descend(partition_.tree, step_seed, share_, [&](size_t node, Share share) {
        ++cost_.nodes;
        const Verdict verdict = predicate_.verdict([&](size_t number) {
            const Criterion& criterion = predicate_.criteria()[number];
            if (const Interval* interval = criterion.interval())
                return interval->judge(summaries_of(criterion.inputs()[0]).nodes[node], masks[number]);
            extents.clear();
            for (const Input& input : criterion.inputs())
                extents.push_back(Extent::of(summaries_of(input).nodes[node]));
            return criterion.judge(extents);
        });
        const SplitTree::Node& here = partition_.tree.nodes()[node];
        if (verdict != Verdict::none && here.is_leaf()) found.push_back({here.first_leaf, share, verdict});
        return verdict != Verdict::none;
    });
    return found;
}

const std::string& Query::first_batch() const {
    return predicate_.criteria().empty() ? partition_.batches.begin()->first
                                         : predicate_.criteria().front().inputs().front().column->batch;
}

void Query::open_ahead(std::span<const Candidate> candidates, size_t next) {
    if (next % Fetch::most_subfiles != 0) return;
    candidates = candidates.subspan(next, std::min(Fetch::most_subfiles, candidates.size() - next));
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
    return {candidate.leaf, partition_.has_subfiles(candidate.leaf)
                                ? search_leaf(*this, predicate_, candidate)
                                : search_unwritten(predicate_, candidate.share)};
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
