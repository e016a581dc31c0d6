#pragma once

#include "aggregation/comm/mpi.hpp"
#include "layout/base/archive.hpp"
#include "layout/base/types.hpp"
#include "layout/system/shared_disk.hpp"

#include <memory>

namespace h5bat {

/// MPI counts are ints, so anything larger goes in pieces.
constexpr size_t largest_message = gib;

/// The ranks that share a file. Alone, it never calls MPI, which need not be initialised or even loaded.
/// All of its operations are collective unless they say otherwise.
///
/// Every operation starts with a *vote* on whether all ranks are well. So wherever a rank fails, the others
/// come to a vote next, and it can meet them there. A vote also adds up a few numbers, which is often all
/// that the operation needs. And it fails unless every rank has some memory left for MPI and HDF5, since a
/// rank that fails within their collective calls cannot tell the others.
class Communicator : Pinned {
public:
    Communicator() = default;

    /// Takes over `duplicate`, so that no message can meet one of the application's.
    Communicator(const Mpi& mpi, MpiHandle duplicate);

    /// The ranks in HDF5's access properties for the MPI-IO driver. Fails if the part for their MPI is
    /// missing.
    static std::unique_ptr<Communicator> in_access(i64 properties);

    /// Not collective. What the hints in those properties ask for.
    Striping striping_in_access(i64 properties) const;

    ~Communicator();

    int rank() const { return rank_; }
    int size() const { return size_; }
    bool is_root() const { return rank_ == 0; }
    unsigned ranks_on_node() const;

    /// Element by element, in place. Sums wrap around.
    void sum(std::span<u64> values) const;
    void max(std::span<double> values) const;

    /// Both after one vote.
    void sum_and_max(std::span<u64> sums, std::span<u64> maxima) const;

    u64 sum(u64 value) const;
    u64 sum_below(u64 value) const; ///< Over the ranks before this one.
    bool any(bool value) const { return sum(u64{value}) != 0; }

    /// Just a vote.
    void expect_all_well() const { vote({}); }

    /// The root's bytes, on every rank.
    void broadcast_bytes(Bytes& bytes) const;

    /// The same where every rank knows the size. Nothing can fail after its vote.
    void broadcast_into(std::span<std::byte> bytes) const;

    /// Has the root call `take` with every rank's bytes in turn.
    void gather_bytes(const Bytes& bytes, FunctionRef<void(ByteView)> take) const;

    /// Sends each message to its rank. Returns those that arrive, by sender.
    std::map<int, Bytes> exchange_bytes(const std::map<int, ByteView>& messages,
                                        MessageTag tag = transfer_tag) const;

    template <class T>
    void broadcast(T& value) const {
        if (size_ == 1) return;
        Bytes bytes;
        sharing_failure([&] { bytes = is_root() ? serialise(value) : Bytes{}; });
        broadcast_bytes(bytes);
        if (!is_root()) value = deserialise<T>(bytes);
    }

    /// Every rank's value on the root, and nothing elsewhere.
    template <class T>
    std::vector<T> gather(const T& value) const {
        if (size_ == 1) return {value};
        Bytes own;
        sharing_failure([&] { own = serialise(value); });
        std::vector<T> values;
        gather_bytes(own, [&](ByteView bytes) { values.push_back(deserialise<T>(bytes)); });
        return values;
    }

    template <class T>
    std::map<int, T> exchange(const std::map<int, T>& messages, MessageTag tag = transfer_tag) const {
        std::vector<Bytes> kept;
        std::map<int, ByteView> views;
        for (const auto& [to, message] : messages) views[to] = kept.emplace_back(serialise(message));
        std::map<int, T> received;
        for (const auto& [from, bytes] : exchange_bytes(views, tag)) received[from] = deserialise<T>(bytes);
        return received;
    }

    /// Runs `work`, which may communicate. If it throws on any rank, every rank throws that error.
    ///
    /// Within `work`, one rank may throw anywhere, and no further call of this is needed for that. One is
    /// needed before something that must not be done if a rank has failed, and is not itself an operation.
    void all_or_none(FunctionRef<void()> work) const;

    /// The same without a vote of its own at the end, so the others learn of a failure in their next
    /// operation.
    void sharing_failure(FunctionRef<void()> work) const;

    /// all_or_none, for work that only the root does.
    void on_root(FunctionRef<void()> work) const;

private:
    friend class Transfers;

    struct Failure;
    static constexpr size_t ballot_size = 15;

    /// Sums at most `ballot_size` values, unless a rank has a `failure`. Then it throws the lowest such
    /// rank's.
    void vote(std::span<u64> values, const Failure* failure = nullptr) const;

    bool has_headroom() const;
    void check(int code) const;
    void reduce(void* values, size_t count, Reduction reduction) const;
    void spread(std::span<std::byte> bytes) const;
    void swap_sizes(const std::map<int, ByteView>& messages, std::vector<u64>& incoming) const;

    mutable bool voted_failure_ = false; ///< The exception in flight comes from a vote, so all ranks have it.
    mutable void* reserve_ = nullptr;    ///< Memory that is given up to report a failure with.
    int rank_ = 0;
    int size_ = 1;
    const Mpi* mpi_ = nullptr;
    MpiHandle handle_;
};

/// Nonblocking messages of any size to and from other ranks. They are listed first and started together,
/// so listing may fail without leaving a peer waiting. Two ranks must list theirs in the same order.
class Transfers {
public:
    explicit Transfers(const Communicator& comm, MessageTag tag = transfer_tag) : comm_(comm), tag_(tag) {}

    void send(int to, ByteView bytes);
    void receive(int from, std::span<std::byte> bytes);

    /// The messages that are listed from now on start only when this rank's in lower stages have completed.
    /// That limits how much spilled memory is in use at a time. Both ends must give a message the same stage.
    void enter_stage(u32 stage) { stage_ = stage; }

    /// Collective. Returns when all of this rank's have completed.
    void run();

    /// Not collective, and it cannot fail for lack of memory. Sends or receives one number, and waits.
    void send_now(int to, i64 value) const;
    i64 receive_now(int from) const;

private:
    struct Message {
        int peer;
        bool incoming;
        std::byte* data;
        int size;
        u32 stage;
        MpiHandle request;
    };
    void add(int peer, bool incoming, std::byte* data, size_t size);
    void complete(std::span<Message> messages) const;

    const Communicator& comm_;
    MessageTag tag_;
    u32 stage_ = 0;
    std::vector<Message> messages_;
};

} // namespace h5bat
