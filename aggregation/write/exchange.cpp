#include "aggregation/write/exchange.hpp"

#include "layout/codec/block_codec.hpp"
#include "layout/system/spill.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {
namespace {

/// Tells an aggregator what one parcel holds, so that it can make room.
struct Label {
    u32 leaf = 0;
    u64 count = 0;
    u64 first_row = 0;
    u64 row_runs = 0;
    bool has_slots = false;
    std::vector<u64> coded_sizes; ///< Of each batch of each coded column.

    void fields(auto& archive) { archive(leaf, count, first_row, row_runs, has_slots, coded_sizes); }
};

/// Up to a treelet's worth of one column of one parcel, travelling in coded form.
struct CodedBatch {
    const SubfileInput* input = nullptr;
    std::byte* rows = nullptr;
    size_t count = 0;
    Buffer coded;

    BlockCodec codec() const { return {*input->column.spec, input->coding.precisions}; }

    Bytes encoded() const {
        const BlockCodec coder = codec();
        const Buffer room(coder.bound(count));
        return {room.data(), room.data() + coder.encode(rows, count, room.data())};
    }

    void decode() const {
        const BlockCodec coder = codec();
        for (size_t block = 0; block < ceil_div(count, node_size); ++block)
            coder.decode(coded.view(), count, block, rows);
    }
};

/// Messages are packed, which is quick, where that is sure to shrink them.
bool travels_coded(const SubfileInput& input) {
    const bool compressed = std::ranges::any_of(input.coding.precisions, &Precision::has_lattice) ||
                            (input.coding.needs_plugin() &&
                             std::ranges::none_of(input.column.spec->components, &Component::is_float));
    return compressed && input.column.spec->row_size() <= BlockCodec::widest_row;
}

/// Lists `places` of every column as what travels: raw arrays to `raw`, and batches to `batches`.
void list_parts(const std::vector<SubfileInput>& columns, Run places, std::deque<CodedBatch>& batches,
                FunctionRef<void(std::span<std::byte>)> raw) {
    for (const SubfileInput& input : columns) {
        const size_t row_size = input.column.spec->row_size();
        std::byte* rows = const_cast<std::byte*>(input.column.rows) + places.first * row_size;
        if (!travels_coded(input)) raw({rows, places.count * row_size});
        for (u64 done = 0; travels_coded(input) && done < places.count; done += max_treelet_size) {
            batches.push_back(
                {&input, rows + done * row_size, std::min<u64>(max_treelet_size, places.count - done), {}});
        }
    }
}

class Exchange {
public:
    Exchange(const Communicator& comm, const Particles& particles, const Workers& workers)
        : comm_(comm), particles_(particles), workers_(workers), transfers_(comm) {}

    /// Lists a parcel's messages and returns its label.
    Label post(Parcel& parcel, int aggregator) {
        Label label{
            parcel.leaf,        parcel.places.count,   parcel.rows.empty() ? 0 : parcel.rows.front().first,
            parcel.rows.size(), !parcel.slots.empty(), {}};
        if (aggregator == comm_.rank()) {
            local_[parcel.leaf] = &parcel;
            return label;
        }
        transfers_.send(aggregator, std::as_bytes(parcel.rows));
        transfers_.send(aggregator, std::as_bytes(parcel.slots.span()));
        const size_t first = outgoing_.size();
        list_parts(particles_.columns, parcel.places, outgoing_,
                   [&](ByteView bytes) { transfers_.send(aggregator, bytes); });
        encode_from(first);
        for (size_t batch = first; batch < outgoing_.size(); ++batch) {
            transfers_.send(aggregator, outgoing_[batch].coded.view());
            label.coded_sizes.push_back(outgoing_[batch].coded.size());
        }
        return label;
    }

    /// Makes room for a leaf and lists its messages. Leaves must come in the order that senders posted them.
    void expect(Leaf& leaf, std::vector<std::pair<int, Label>> sources) {
        Particles& all = leaf.particles;
        all.columns = particles_.columns;
        if (sources.size() == 1 && sources.front().first == comm_.rank()) return borrow(leaf);
        std::stable_sort(sources.begin(), sources.end(), [](const auto& a, const auto& b) {
            return a.second.first_row < b.second.first_row;
        });
        u64 row_runs = 0;
        for (const auto& source : sources) {
            all.count += source.second.count;
            row_runs += source.second.row_runs;
        }
        leaf.rows = (leaf.runs = Array<Run>(row_runs)).span();
        leaf.slots = Array<u32>(sources.front().second.has_slots ? all.count : 0);
        for (SubfileInput& input : all.columns) {
            input.column.rows = all.storage.emplace_back(all.count * input.column.spec->row_size()).data();
        }
        Run places;
        Run runs;
        for (const auto& [from, label] : sources) {
            places = {places.end(), label.count};
            runs = {runs.end(), label.row_runs};
            const auto slots = leaf.slots.span().subspan(label.has_slots ? places.first : 0,
                                                         label.has_slots ? places.count : 0);
            take(from, label, all, places, leaf.runs.span().subspan(runs.first, runs.count), slots);
        }
    }

    /// Collective.
    void run() {
        transfers_.run();
        workers_.for_each(incoming_.size(), [&](size_t batch) { incoming_[batch].decode(); });
    }

private:
    /// A few batches at a time, which this thread then keeps, since only its buffers can be spilled.
    void encode_from(size_t first) {
        for (std::vector<Bytes> some; first < outgoing_.size(); first += some.size()) {
            some.resize(std::min<size_t>(4 * size_t{workers_.threads()}, outgoing_.size() - first));
            workers_.for_each(some.size(),
                              [&](size_t batch) { some[batch] = outgoing_[first + batch].encoded(); });
            for (size_t batch = 0; batch < some.size(); ++batch) {
                CodedBatch& kept = outgoing_[first + batch];
                std::ranges::copy(some[batch], (kept.coded = Buffer(some[batch].size())).data());
                note_use_of_spill(2 * kept.count * kept.input->column.spec->row_size());
            }
        }
    }

    void borrow(Leaf& leaf) {
        Parcel& parcel = *local_.at(leaf.number);
        leaf.particles.count = parcel.places.count;
        leaf.rows = parcel.rows;
        leaf.slots = std::move(parcel.slots);
        for (SubfileInput& input : leaf.particles.columns)
            input.column.rows += parcel.places.first * input.column.spec->row_size();
    }

    void take(int from, const Label& label, const Particles& all, Run places, std::span<Run> rows,
              std::span<u32> slots) {
        if (from == comm_.rank()) {
            const Parcel& parcel = *local_.at(label.leaf);
            std::copy(parcel.rows.begin(), parcel.rows.end(), rows.begin());
            std::copy(parcel.slots.begin(), parcel.slots.end(), slots.begin());
            for (size_t index = 0; index < all.columns.size(); ++index) {
                const ColumnRows& source = particles_.columns[index].column;
                const size_t row_size = source.spec->row_size();
                std::copy_n(source.rows + parcel.places.first * row_size, places.count * row_size,
                            all.storage[index].data() + places.first * row_size);
            }
            return;
        }
        transfers_.receive(from, std::as_writable_bytes(rows));
        transfers_.receive(from, std::as_writable_bytes(slots));
        size_t batch = incoming_.size();
        list_parts(all.columns, places, incoming_,
                   [&](std::span<std::byte> bytes) { transfers_.receive(from, bytes); });
        for (const u64 size : label.coded_sizes)
            transfers_.receive(from, {(incoming_.at(batch++).coded = Buffer(size)).data(), size});
    }

    const Communicator& comm_;
    const Particles& particles_;
    const Workers& workers_;
    Transfers transfers_;
    std::map<u32, Parcel*> local_;
    std::deque<CodedBatch> outgoing_;
    std::deque<CodedBatch> incoming_;
};

/// Collective, unless the routing tells both. Each leaf's size and its largest source. They come from
/// reductions, so that no rank sees every rank's count for every leaf.
std::pair<std::vector<u64>, std::vector<Source>> survey_leaves(const Communicator& comm,
                                                               const Routing& routing, size_t leaves) {
    std::vector<u64> sizes(routing.sizes.size() == leaves ? 0 : leaves);
    std::vector<u64> bids(routing.sources.size() == leaves ? 0 : leaves); // a count above a rank
    for (const Parcel& parcel : routing.parcels) {
        const u64 count = parcel.places.count;
        if (!sizes.empty()) sizes[parcel.leaf] = count;
        if (!bids.empty())
            bids[parcel.leaf] = std::min<u64>(count, UINT32_MAX) << 32 | static_cast<u32>(comm.rank());
    }
    if (!sizes.empty() || !bids.empty()) comm.sum_and_max(sizes, bids);
    auto sources =
        mapped(bids, [&](u64 bid) { return Source{static_cast<int>(bid & UINT32_MAX), bid >> 32}; });
    return {sizes.empty() ? routing.sizes : sizes, bids.empty() ? routing.sources : sources};
}

} // namespace

Schedule Schedule::of(const Communicator& comm, const Routing& routing, size_t leaves, u64 particle_size,
                      u64 memory) {
    auto [sizes, sources] = survey_leaves(comm, routing, leaves);
    Schedule schedule{std::move(sizes), {}, std::vector<u32>(leaves)};
    auto ranks = mapped(sources, &Source::rank);
    schedule.aggregators = assign_aggregators(ranks, comm.size());

    const u64 affordable = affordable_particles(memory, particle_size);
    std::map<int, std::pair<u32, u64>> filling; // by aggregator: its last round, and what it receives in that
    for (size_t leaf = 0; leaf < leaves; ++leaf) {
        const u64 size = schedule.sizes[leaf];
        if (schedule.aggregators[leaf] == sources[leaf].rank && sources[leaf].particles >= size) continue;
        auto& [round, received] = filling[schedule.aggregators[leaf]];
        if (received != 0 && received + size > affordable)
            std::tie(round, received) = std::pair{round + 1, 0};
        received += size;
        schedule.round_of_leaf[leaf] = round;
        schedule.rounds = std::max(schedule.rounds, round + 1);
        schedule.moves_any = true;
    }
    return schedule;
}

std::vector<Leaf> deliver(const Communicator& comm, const Particles& particles, std::span<Parcel> parcels,
                          const Schedule& schedule, u32 round, const Workers& workers) {
    Exchange exchange(comm, particles, workers);
    std::map<int, std::vector<Label>> labels;
    u64 sent = 0;
    for (Parcel& parcel : parcels) {
        if (schedule.round_of_leaf[parcel.leaf] != round) continue;
        const int aggregator = schedule.aggregators[parcel.leaf];
        labels[aggregator].push_back(exchange.post(parcel, aggregator));
        sent += parcel.places.count;
    }
    if (schedule.moves_any) labels = comm.exchange(labels);
    std::map<u32, std::vector<std::pair<int, Label>>> sources;
    for (const auto& [from, list] : labels) {
        for (const Label& label : list) sources[label.leaf].emplace_back(from, label);
    }
    std::vector<Leaf> leaves(sources.size());
    auto leaf = leaves.begin();
    for (auto& [number, of_leaf] : sources) {
        leaf->number = number;
        exchange.expect(*leaf++, std::move(of_leaf));
    }
    if (schedule.moves_any) exchange.run();
    note_use_of_spill(sent * particles.particle_size());
    return leaves;
}

} // namespace h5bat
