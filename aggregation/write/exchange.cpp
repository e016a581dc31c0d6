#include "aggregation/write/exchange.hpp"

#include "layout/codec/block_codec.hpp"
#include "layout/tree/treelet.hpp"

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
    Bytes coded;

    BlockCodec codec() const { return {*input->column.spec, input->coding.precisions}; }

    void encode() {
        const BlockCodec coder = codec();
        const Buffer room(coder.bound(count));
        coded.assign(room.data(), room.data() + coder.encode(rows, count, room.data()));
    }

    void decode() const {
        const BlockCodec coder = codec();
        for (size_t block = 0; block < ceil_div(count, node_size); ++block)
            coder.decode(coded, count, block, rows);
    }
};

bool travels_coded(const SubfileInput& input) {
    const bool compressed = input.coding.encoding == Encoding::packed || input.coding.lossy();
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
        transfers_.send(aggregator, std::as_bytes(std::span(parcel.rows)));
        transfers_.send(aggregator, std::as_bytes(std::span(parcel.slots)));
        const size_t first = outgoing_.size();
        list_parts(particles_.columns, parcel.places, outgoing_,
                   [&](ByteView bytes) { transfers_.send(aggregator, bytes); });
        workers_.for_each(outgoing_.size() - first, [&](size_t batch) { outgoing_[first + batch].encode(); });
        for (size_t batch = first; batch < outgoing_.size(); ++batch) {
            transfers_.send(aggregator, outgoing_[batch].coded);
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
        all.rows.resize(row_runs);
        leaf.slots.resize(sources.front().second.has_slots ? all.count : 0);
        for (SubfileInput& input : all.columns) {
            input.column.rows = all.storage.emplace_back(all.count * input.column.spec->row_size()).data();
        }
        Run places;
        Run runs;
        for (const auto& [from, label] : sources) {
            places = {places.end(), label.count};
            runs = {runs.end(), label.row_runs};
            const auto slots =
                std::span(leaf.slots)
                    .subspan(label.has_slots ? places.first : 0, label.has_slots ? places.count : 0);
            take(from, label, all, places, std::span(all.rows).subspan(runs.first, runs.count), slots);
        }
    }

    /// Collective.
    void run() {
        transfers_.run();
        comm_.all_or_none(
            [&] { workers_.for_each(incoming_.size(), [&](size_t batch) { incoming_[batch].decode(); }); });
    }

private:
    void borrow(Leaf& leaf) {
        Parcel& parcel = *local_.at(leaf.number);
        leaf.particles.count = parcel.places.count;
        leaf.particles.rows = std::move(parcel.rows);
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
            transfers_.receive(from, incoming_.at(batch++).coded = Bytes(size));
    }

    const Communicator& comm_;
    const Particles& particles_;
    const Workers& workers_;
    Transfers transfers_;
    std::map<u32, Parcel*> local_;
    std::deque<CodedBatch> outgoing_;
    std::deque<CodedBatch> incoming_;
};

/// Collective. Reductions, so that no rank sees every rank's count for every leaf.
std::vector<int> choose_aggregators(const Communicator& comm, const std::vector<Parcel>& parcels,
                                    std::vector<u64>& sizes) {
    std::vector<u64> bids(sizes.size(), 0); // a count above a rank
    for (const Parcel& parcel : parcels) {
        sizes[parcel.leaf] = parcel.places.count;
        bids[parcel.leaf] =
            std::min(parcel.places.count, max_subfile_size - 1) << 32 | static_cast<u32>(comm.rank());
    }
    comm.sum(sizes);
    comm.max(bids);
    std::vector<int> largest_source;
    largest_source.reserve(bids.size());
    for (const u64 bid : bids) largest_source.push_back(static_cast<int>(bid & 0xffffffff));
    return assign_aggregators(largest_source, comm.size());
}

} // namespace

Delivery deliver(const Communicator& comm, const Particles& particles, std::vector<Parcel> parcels,
                 size_t leaves, const Workers& workers) {
    Delivery delivery{std::vector<u64>(leaves, 0), {}};
    const std::vector<int> aggregators = choose_aggregators(comm, parcels, delivery.sizes);
    Exchange exchange(comm, particles, workers);
    std::map<int, std::vector<Label>> labels;
    comm.all_or_none([&] {
        for (Parcel& parcel : parcels)
            labels[aggregators[parcel.leaf]].push_back(exchange.post(parcel, aggregators[parcel.leaf]));
    });
    const std::map<int, std::vector<Label>> announced = comm.exchange(labels);
    comm.all_or_none([&] {
        std::map<u32, std::vector<std::pair<int, Label>>> sources;
        for (const auto& [from, list] : announced) {
            for (const Label& label : list) sources[label.leaf].emplace_back(from, label);
        }
        delivery.leaves.reserve(sources.size()); // messages point into the leaves
        for (auto& [number, of_leaf] : sources)
            exchange.expect(delivery.leaves.emplace_back(Leaf{number, {}, {}}), std::move(of_leaf));
    });
    exchange.run();
    return delivery;
}

} // namespace h5bat
