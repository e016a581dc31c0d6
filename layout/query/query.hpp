/// The one query engine. It prunes by the aggregation tree, the shallow tree and the treelets, takes
/// wholly matching nodes as runs of slots, and checks the rest value by value.
#pragma once

#include "layout/query/predicate.hpp"
#include "layout/read/stored_step.hpp"
#include "layout/tree/share.hpp"

namespace h5bat {

/// The seed of every step. It is fixed, so that the same input gives the same sample.
constexpr u64 step_seed = 0x6835626174;

/// What a query has touched.
struct Cost {
    u64 subfiles = 0;
    u64 nodes = 0;
    u64 bytes = 0; ///< Of columns, before any compression.

    Cost& operator+=(const Cost& more) {
        return *this = {subfiles + more.subfiles, nodes + more.nodes, bytes + more.bytes};
    }
};

/// The places in the sampling order of so many particles that a view takes.
inline Share share_of(const View& view, u64 particles) {
    return {sample_size(std::min(view.previous_quality, view.quality), particles),
            sample_size(view.quality, particles)};
}

/// A subfile that may hold matches, and its part of the sample.
struct Candidate {
    size_t leaf = 0;
    Share share;
    Verdict verdict = Verdict::some;

    void fields(auto& archive) { archive(leaf, share.from, share.to, verdict); }
};

/// Fails if the particles were analysed in transit, and never written.
void expect_particles(const Partition& partition);

class Query {
public:
    /// Fails if the view does not fit the step, or if the step holds no particles to ask about. A match
    /// must also make each of the `conditions` 1.
    Query(std::shared_ptr<StoredStep> step, const Partition& partition, const View& view,
          std::span<const Formula> conditions = {});

    StoredStep& step() const { return *step_; }
    const Part& shared_step() const { return step_; }
    const Partition& partition() const { return partition_; }
    Cost& cost() { return cost_; }

    /// From the index alone, in stored order.
    std::vector<Candidate> candidates();

    /// To be called before each of the candidates is searched. Now and then it opens the subfiles of the next
    /// many, which is faster than in turn.
    void open_ahead(std::span<const Candidate> candidates, size_t next);

    /// The batch whose subfiles a search starts with.
    const std::string& first_batch() const;

    /// The matching slots of one subfile, ascending.
    LeafSlots select(const Candidate& candidate);

    /// How many those are. It opens the subfile only if the index does not tell.
    u64 count(const Candidate& candidate) {
        return candidate.verdict == Verdict::all ? candidate.share.count() : select(candidate).slots.count();
    }

private:
    bool is_whole(const Candidate& candidate) const {
        return candidate.verdict == Verdict::all &&
               candidate.share.count() == partition_.tree.leaf(candidate.leaf).count;
    }

    std::shared_ptr<StoredStep> step_;
    const Partition& partition_;
    Predicate predicate_;
    Share share_;
    Cost cost_;
};

/// The first `count` places in the sampling order of a spatial subfile with this seed, as ascending slots.
Runs sample_slots(const Tiers& tiers, u64 seed, u64 count);

} // namespace h5bat
