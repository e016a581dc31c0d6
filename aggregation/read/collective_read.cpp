#include "aggregation/read/collective_read.hpp"

#include "layout/base/path.hpp"
#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

int reader_of(size_t leaf, const Partition& partition, const Communicator& comm) {
    return static_cast<int>(scaled(leaf, comm.size(), partition.tree.leaves()));
}

/// Collective. Sends each question to its rank, has `answer` reply there, and gives the replies to `take`.
template <class Question, class Reply>
void ask_aggregators(const Communicator& comm, const std::map<int, Question>& questions,
                     FunctionRef<Reply(const Question&)> answer, FunctionRef<void(int, Reply&&)> take) {
    std::map<int, Bytes> replies;
    {
        std::vector<Bytes> kept;
        std::map<int, ByteView> answers;
        for (const auto& [rank, question] : comm.exchange(questions, request_tag))
            answers[rank] = kept.emplace_back(serialise(answer(question)));
        replies = comm.exchange_bytes(answers, reply_tag);
    }
    for (auto& [rank, reply] : replies) take(rank, deserialise<Reply>(std::exchange(reply, {})));
}

struct MatchQuestion {
    MatchRequest request;
    std::vector<Candidate> candidates;

    void fields(auto& archive) { archive(request, candidates); }
};

void add_matches(Matches& all, const Matches& more) {
    all.count += more.count;
    for (size_t index = 0; index < more.columns.size(); ++index) {
        all.columns[index].insert(all.columns[index].end(), more.columns[index].begin(),
                                  more.columns[index].end());
    }
    all.rows.insert(all.rows.end(), more.rows.begin(), more.rows.end());
}

Matches answer_matches(const std::shared_ptr<StoredStep>& step, const MatchQuestion& question) {
    const MatchRequest& request = question.request;
    Query query(step, *step->index().particles(), request.view);
    Matches matches{0, std::vector<Bytes>(request.keys.size()), {}};
    for (const Candidate& candidate : question.candidates) {
        const LeafSlots slots = query.select(candidate);
        const u64 count = slots.slots.count();
        if (count == 0) continue;
        for (size_t index = 0; index < request.keys.size(); ++index) {
            const ColumnPlace place = step->index().find(request.keys[index]);
            const size_t row_size = place.column->spec.row_size();
            matches.columns[index].resize((matches.count + count) * row_size);
            step->read_slots(place, slots, matches.columns[index].data() + matches.count * row_size);
        }
        if (request.with_rows) {
            matches.rows.resize(matches.count + count);
            step->rows_of_slots(query.partition(), slots, matches.rows.data() + matches.count);
        }
        matches.count += count;
    }
    return matches;
}

/// Runs of one length at equal steps, as a strided selection has.
struct Stride {
    Run first;
    u64 step = 0;
    u64 repeats = 1;

    void fields(auto& archive) { archive(first, step, repeats); }
};

void add_run(std::vector<Stride>& strides, Run run) {
    Stride* last = strides.empty() ? nullptr : &strides.back();
    if (last != nullptr && last->repeats == 1) last->step = run.first - last->first.first;
    if (last != nullptr && run == Run{last->first.first + last->repeats * last->step, last->first.count}) {
        ++last->repeats;
    } else {
        strides.push_back({run});
    }
}

Runs runs_of(const std::vector<Stride>& strides) {
    Runs runs;
    for (const Stride& stride : strides) {
        for (u64 turn = 0; turn < stride.repeats; ++turn)
            runs.push_back({stride.first.first + turn * stride.step, stride.first.count});
    }
    return runs;
}

struct RowQuestion {
    std::vector<Stride> rows; ///< Only those that the leaves can hold.
    std::vector<u64> leaves;

    void fields(auto& archive) { archive(rows, leaves); }
};

/// The rows that one leaf has, and their places among all that were asked for.
struct LeafValues {
    u64 first_place = 0;
    std::vector<u64> places; ///< Empty if they are consecutive.
    Bytes values;

    void fields(auto& archive) { archive(first_place, places, values); }
};

std::vector<LeafValues> answer_rows(StoredStep& step, ColumnPlace place, const RowQuestion& question) {
    const PackedRuns wanted(runs_of(question.rows));
    const size_t row_size = place.column->spec.row_size();
    std::vector<LeafValues> reply;
    for (const size_t leaf : question.leaves) {
        for (const LeafRows& found : step.locate(*place.partition, {&leaf, 1}, wanted)) {
            LeafValues& part = reply.emplace_back();
            part.first_place = found.first_place().value_or(0);
            part.places.resize(found.first_place() ? 0 : found.count());
            if (!part.places.empty()) found.places(part.places.data());
            part.values.resize(found.count() * row_size);
            const RowPlan plan = RowPlan::of_leaf(found);
            const Buffer sorted(part.values.size());
            plan.load([&](size_t) { return step.data(place, leaf); }, step.workers(), sorted.data());
            plan.arrange(sorted.data(), row_size, plan.places(), step.workers(), part.values.data());
        }
    }
    return reply;
}

} // namespace

Matches read_matches_together(const Communicator& comm, const std::shared_ptr<StoredStep>& step,
                              const MatchRequest& request) {
    Matches all;
    comm.all_or_none([&] {
        const Partition& partition = *step->index().particles();
        const std::vector<std::string> own{last_name(step->folder()),
                                           std::to_string(step->index().generation)};
        std::vector<std::string> roots = own;
        comm.broadcast(roots);
        if (own != roots)
            fail(ErrorKind::argument, "all ranks must ask about the same step, as of the same commit");
        std::map<int, MatchQuestion> questions;
        for (const Candidate& candidate : Query(step, partition, request.view).candidates()) {
            questions.try_emplace(reader_of(candidate.leaf, partition, comm), MatchQuestion{request, {}})
                .first->second.candidates.push_back(candidate);
        }
        all.columns.resize(request.keys.size());
        ask_aggregators<MatchQuestion, Matches>(
            comm, questions, [&](const MatchQuestion& question) { return answer_matches(step, question); },
            [&](int, Matches&& reply) { add_matches(all, reply); });
    });
    return all;
}

bool aggregators_save_opens(const Communicator& comm, const Partition* partition, const Runs& rows) {
    // Mapping a subfile is faster than asking for its rows, until very many ranks open each one.
    constexpr u64 opens_for_each_subfile = 4;
    std::array<u64, 2> totals{partition == nullptr ? 1U : 0U, 0}; // ranks that cannot take part, and opens
    const PackedRuns wanted(rows);
    for (size_t leaf = 0; partition != nullptr && leaf < partition->tree.leaves(); ++leaf) {
        totals[1] += partition->rows_at_most(leaf, wanted) != 0 ? 1 : 0;
    }
    comm.sum(totals);
    return partition != nullptr && totals[0] == 0 &&
           totals[1] > opens_for_each_subfile * std::max<u64>(partition->tree.leaves(), comm.size());
}

Buffer read_rows_together(const Communicator& comm, StoredStep& step, ColumnPlace place, const Runs& rows) {
    const Partition& partition = *place.partition;
    const size_t row_size = place.column->spec.row_size();
    const PackedRuns wanted(rows);
    Buffer out(wanted.count() * row_size);
    std::map<int, RowQuestion> questions;
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        if (partition.rows_at_most(leaf, wanted) != 0)
            questions[reader_of(leaf, partition, comm)].leaves.push_back(leaf);
    }
    std::map<int, Runs> places; // by rank: of the rows that it is asked for
    for (auto& entry : questions) {
        RowQuestion& question = entry.second;
        Runs ranges;
        for (const u64 leaf : question.leaves)
            ranges.insert(ranges.end(), partition.row_ranges[leaf].begin(), partition.row_ranges[leaf].end());
        for (const Run& range : as_set(std::move(ranges))) {
            wanted.for_each_overlap(range, [&](Run part, u64 first) {
                add_run(question.rows, part);
                append(places[entry.first], {first, part.count});
            });
        }
    }
    u64 received = 0;
    const auto take = [&](int rank, std::vector<LeafValues>&& reply) {
        const PackedRuns asked(places.at(rank));
        for (LeafValues& part : reply) {
            const u64 count = part.values.size() / row_size;
            received += count;
            if (part.places.empty()) {
                const std::byte* next = part.values.data();
                for (const Run& run : asked.slice({part.first_place, count})) {
                    std::copy_n(next, run.count * row_size, out.data() + run.first * row_size);
                    next += run.count * row_size;
                }
            }
            for (u64& one : part.places) one = asked.at(one);
            scatter(part.values.data(), row_size, part.places, out.data());
        }
    };
    ask_aggregators<RowQuestion, std::vector<LeafValues>>(
        comm, questions, [&](const RowQuestion& question) { return answer_rows(step, place, question); },
        take);
    expect_stored(received == wanted.count(), "the row maps do not hold every row");
    return out;
}

} // namespace h5bat
