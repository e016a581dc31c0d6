#include "layout/query/leaf_search.hpp"

#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

using kernels::Matches;

/// Values are checked once this many masks would be needed, which bounds the memory of a search.
constexpr size_t most_masks = 256 * kib;

/// Of the rows that wait for those of a criterion's last column.
constexpr u64 most_waiting_bytes = 4 * mib;

Matches first_bits(u64 count) {
    return count >= 128 ? ~Matches{0} : (Matches{1} << count) - 1;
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

/// A bit for each slot of a subfile.
class SlotMask {
public:
    SlotMask(const SlotSet& slots, u64 particles) : words_(particles / 64 + 3) {
        slots.for_each([&](u32 slot) { words_[slot / 64] |= u64{1} << slot % 64; });
    }

    /// The 128 bits from `first` on.
    Matches from(u64 first) const {
        const auto word = [&](u64 slot) {
            return static_cast<u64>((u128{words_[slot / 64 + 1]} << 64 | words_[slot / 64]) >> slot % 64);
        };
        return Matches{word(first + 64)} << 64 | word(first);
    }

    SlotSet among(const SlotSet& slots) const {
        SlotSet kept;
        for (const Patch& patch : slots.patches()) {
            const Run extent = patch.extent();
            for (u64 first = extent.first; first < extent.end(); first += 64) {
                const Matches own = patch.mask != 0 ? patch.mask : first_bits(extent.end() - first);
                kept.add(first, static_cast<u64>(own & from(first)));
            }
        }
        return kept;
    }

private:
    std::vector<u64> words_;
};

/// The search of one subfile. It goes by the summaries first, so that the values which have to be checked can
/// be fetched together. Each criterion's indexes and data are opened only if the search needs them.
class LeafSearch {
public:
    LeafSearch(Query& query, const Predicate& predicate, size_t leaf)
        : query_(query), predicate_(predicate), leaf_(leaf), trials_(predicate.criteria().size()) {
        tree_file_ = query.step().subfile(query.partition(), query.first_batch(), leaf);
    }

    /// Every match satisfies that criterion, and these are the slots that do.
    void restrict_to(size_t criterion, const SlotSet& slots) {
        settled_ = criterion;
        allowed_.emplace(slots, tiers().particles());
    }

    SlotSet run(const Candidate& candidate) {
        const SplitTree& shallow = tiers().shallow();
        const u64 seed = seed_for(step_seed, SeedUse::leaf, leaf_);
        descend(shallow, seed, candidate.share, [&](size_t node, Share share) {
            ++query_.cost().nodes;
            const Verdict verdict =
                candidate.verdict == Verdict::all
                    ? Verdict::all
                    : predicate_.verdict([&](size_t criterion) { return judge_shallow(criterion, node); });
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
        return allowed_ ? allowed_->among(slots_[0]) : std::move(slots_[0]);
    }

private:
    /// The index of one input.
    struct Probe {
        std::shared_ptr<Subfile> file;
        const ComponentIndex* index = nullptr;
        const Summary* treelet = nullptr;
        TreeletSummaries nodes;
    };

    /// What the search knows of one criterion.
    struct Trial {
        std::vector<Probe> probes; ///< Empty until it is opened.
        std::vector<Extent> extents;
        bool is_interval = false;
        Interval::BinMasks masks;
        Interval::LevelBounds bounds{};
        size_t treelet = SIZE_MAX;    ///< The one that those bounds and the probes' nodes are for.
        std::vector<Matches> matches; ///< For each doubt. Empty until they are needed.
    };

    /// Slots that wait for the doubts before them to be settled.
    struct Found {
        Run slots;
        Matches wanted = 0;      ///< None if they all match. Otherwise there are at most 128.
        size_t doubt = SIZE_MAX; ///< Its number, if its values have to be checked.
    };

    const Tiers& tiers() const { return tree_file_->tiers(); }
    const Criterion& rule(size_t criterion) const { return predicate_.criteria()[criterion]; }

    Trial& opened(size_t criterion) {
        Trial& trial = trials_[criterion];
        if (!trial.probes.empty()) return trial;
        for (const Input& input : rule(criterion).inputs()) {
            const std::shared_ptr<Subfile> file =
                query_.step().subfile(query_.partition(), input.column->batch, leaf_);
            if (file != tree_file_ && !(file->tiers() == tiers())) {
                fail(ErrorKind::damaged, "{}: damaged: its tree is not that of {}", file->path(),
                     tree_file_->path());
            }
            trial.probes.push_back(
                {file, &file->index(input.column->spec.key, input.component), nullptr, {}});
        }
        trial.extents.resize(trial.probes.size());
        trial.is_interval = rule(criterion).interval() != nullptr;
        if (trial.is_interval)
            trial.masks = rule(criterion).interval()->masks(trial.probes[0].index->shallow.bins);
        return trial;
    }

    Verdict judge_shallow(size_t criterion, size_t node) {
        if (criterion == settled_) return Verdict::all;
        Trial& trial = opened(criterion);
        const auto summary = [&](size_t input) { return trial.probes[input].index->shallow.nodes[node]; };
        if (trial.is_interval) return rule(criterion).interval()->judge(summary(0), trial.masks);
        for (size_t input = 0; input < trial.probes.size(); ++input)
            trial.extents[input] = Extent::of(summary(input));
        return rule(criterion).judge(trial.extents);
    }

    [[gnu::noinline]] void enter(size_t criterion, size_t treelet) {
        Trial& trial = opened(criterion);
        for (size_t input = 0; input < trial.probes.size(); ++input) {
            Probe& probe = trial.probes[input];
            const Input& source = rule(criterion).inputs()[input];
            probe.treelet = &probe.index->shallow.nodes[tiers().shallow().node_of(treelet)];
            probe.nodes = probe.file->summaries(source.column->spec.key, source.component, treelet);
        }
        if (trial.is_interval) trial.bounds = rule(criterion).interval()->bounds(*trial.probes[0].treelet);
        trial.treelet = treelet;
    }

    [[gnu::noinline]] Verdict judge_by_extents(size_t criterion, u32 node) {
        Trial& trial = trials_[criterion];
        for (size_t input = 0; input < trial.probes.size(); ++input) {
            const Probe& probe = trial.probes[input];
            trial.extents[input] = Extent::of(probe.nodes[node], *probe.treelet, probe.index->shallow.bins);
        }
        return rule(criterion).judge(trial.extents);
    }

    Verdict judge(size_t criterion, size_t treelet, u32 node) {
        if (criterion == settled_) return Verdict::all;
        const Trial& trial = trials_[criterion];
        if (trial.treelet != treelet) enter(criterion, treelet);
        return trial.is_interval ? Interval::judge(trial.probes[0].nodes[node], trial.masks, trial.bounds)
                                 : judge_by_extents(criterion, node);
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
            return predicate_.verdict([&](size_t criterion) { return judge(criterion, treelet, node); });
        };
        const auto take_seats = [&](u32 node, Run seats, Verdict verdict) {
            tiers().for_each_part(treelet, seats, [&](size_t tier, Run part) {
                if (verdict == Verdict::all && !spread) return take(tier, part);
                for (u64 first = part.first; first < part.end(); first += node_size) {
                    const Run slots{first, std::min<u64>(node_size, part.end() - first)};
                    Matches wanted = spread ? chosen[node] : first_bits(slots.count);
                    if (allowed_) wanted &= allowed_->from(first);
                    if (wanted == 0) continue;
                    found_[tier].push_back({slots, wanted, verdict == Verdict::some ? doubts_++ : SIZE_MAX});
                    for (size_t one = 0; verdict == Verdict::some && one < trials_.size(); ++one)
                        verdicts_.push_back(trials_.size() == 1 ? verdict : judge(one, treelet, node));
                }
            });
        };
        walk_treelet(heap, seed, spread ? Share{0, heap.particles()} : share, spread ? Verdict::some : known,
                     judge_node, take_seats);
        if (verdicts_.size() >= most_masks) settle();
    }

    /// Calls `use(number, rows)` with a column's rows for each of the doubts, from several threads at once.
    void fetch_rows(const StoredColumn& column, std::span<const Found* const> doubts,
                    FunctionRef<void(Run numbers, FunctionRef<const std::byte*(u64)> rows)> use) {
        const size_t row_size = column.spec.row_size();
        Fetch fetch;
        fetch.from(query_.step().data({&query_.partition(), &column}, leaf_));
        fetch.note_gaps();
        for (size_t number = 0; number < doubts.size(); ++number) {
            fetch.add(doubts[number]->slots, Run{number, 1});
            query_.cost().bytes += doubts[number]->slots.count * row_size;
        }
        fetch.run(query_.step().workers(), [&](Run numbers, Run held, const std::byte* rows) {
            const auto slots_of = [&](u64 number) {
                return Run{doubts[number]->slots.first - held.first, doubts[number]->slots.count};
            };
            use(numbers, [&](u64 number) {
                if (number + 2 < numbers.end()) prefetch(rows, row_size, slots_of(number + 2));
                return rows + slots_of(number).first * row_size;
            });
        });
    }

    /// The rows of all the columns but the last are copied, and wait there for those of the last.
    void check_some(size_t criterion, std::span<const StoredColumn* const> columns,
                    std::span<const Found* const> doubts) {
        std::vector<Buffer> waiting;
        for (const StoredColumn* column : columns.first(columns.size() - 1)) {
            const size_t row_size = column->spec.row_size();
            std::byte* const copies = waiting.emplace_back(doubts.size() * node_size * row_size).data();
            fetch_rows(*column, doubts, [&](Run numbers, FunctionRef<const std::byte*(u64)> rows) {
                for (u64 number = numbers.first; number < numbers.end(); ++number) {
                    std::memcpy(copies + number * node_size * row_size, rows(number),
                                doubts[number]->slots.count * row_size);
                }
            });
        }
        const std::vector<Input>& inputs = rule(criterion).inputs();
        std::vector<size_t> homes; // each input's place among the columns
        std::vector<ComponentValues> blank;
        for (const Input& input : inputs) {
            homes.push_back(std::ranges::find(columns, input.column) - columns.begin());
            blank.push_back(input.values(nullptr));
        }
        fetch_rows(*columns.back(), doubts, [&](Run numbers, FunctionRef<const std::byte*(u64)> rows) {
            std::vector<ComponentValues> values = blank;
            for (u64 number = numbers.first; number < numbers.end(); ++number) {
                const std::byte* const last = rows(number);
                for (size_t input = 0; input < values.size(); ++input) {
                    values[input].rows =
                        homes[input] == waiting.size()
                            ? last
                            : waiting[homes[input]].data() + number * node_size * values[input].row_size;
                }
                trials_[criterion].matches[doubts[number]->doubt] =
                    rule(criterion).matches(values, doubts[number]->slots.count);
            }
        });
    }

    /// Checks the values of every doubt that the summaries leave open for one criterion.
    void check(size_t criterion) {
        std::vector<const Found*> open;
        for (const std::vector<Found>& of_tier : found_) {
            for (const Found& found : of_tier) {
                if (found.doubt != SIZE_MAX && verdict_of(criterion, found) == Verdict::some)
                    open.push_back(&found);
            }
        }
        std::vector<const StoredColumn*> columns;
        u64 waiting_size = 0; // for each doubt
        for (const Input& input : rule(criterion).inputs()) {
            if (std::ranges::find(columns, input.column) != columns.end()) continue;
            if (!columns.empty()) waiting_size += node_size * columns.back()->spec.row_size();
            columns.push_back(input.column);
        }
        trials_[criterion].matches.resize(doubts_);
        const size_t at_once = waiting_size == 0 ? open.size() : ceil_div(most_waiting_bytes, waiting_size);
        for (size_t first = 0; first < open.size(); first += at_once)
            check_some(criterion, columns,
                       std::span(open).subspan(first, std::min(at_once, open.size() - first)));
    }

    Verdict verdict_of(size_t criterion, const Found& found) const {
        return verdicts_[found.doubt * trials_.size() + criterion];
    }

    Matches matches_of(const Found& found) {
        if (found.doubt == SIZE_MAX) return found.wanted;
        return predicate_.matches(found.wanted, [&](size_t criterion) {
            const Verdict verdict = verdict_of(criterion, found);
            if (verdict != Verdict::some) return verdict == Verdict::all ? ~Matches{0} : 0;
            if (trials_[criterion].matches.empty()) check(criterion);
            return trials_[criterion].matches[found.doubt];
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
        for (Trial& trial : trials_) trial.matches.clear();
        verdicts_.clear();
        doubts_ = 0;
    }

    Query& query_;
    const Predicate& predicate_;
    size_t leaf_;
    std::shared_ptr<Subfile> tree_file_;
    std::vector<Trial> trials_;
    size_t settled_ = SIZE_MAX; ///< The criterion that `allowed_` answers.
    std::optional<SlotMask> allowed_;
    std::array<std::vector<Found>, Tiers::most> found_;
    size_t doubts_ = 0;
    std::vector<Verdict> verdicts_; ///< For each doubt, then each criterion: what the summaries say.
    std::array<SlotSet, Tiers::most> slots_;
};

} // namespace

SlotSet search_leaf(Query& query, const Predicate& predicate, const Candidate& candidate) {
    LeafSearch search(query, predicate, candidate.leaf);
    for (const size_t criterion : predicate.required_lists()) {
        std::optional<SlotSet> slots = look_up(query.step(), query.partition(), candidate.leaf,
                                               predicate.criteria()[criterion], query.cost().bytes);
        if (!slots) continue;
        const bool is_whole = candidate.share.count() == query.partition().tree.leaf(candidate.leaf).count;
        if (slots->count() == 0 || (is_whole && predicate.criteria().size() == 1)) return std::move(*slots);
        search.restrict_to(criterion, *slots);
        break;
    }
    return search.run(candidate);
}

} // namespace h5bat
