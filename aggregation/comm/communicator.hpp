#pragma once

#include "aggregation/comm/mpi.hpp"
#include "layout/base/archive.hpp"
#include "layout/base/function_ref.hpp"

#include <memory>

namespace h5bat {

/// MPI counts are ints, so anything larger goes in pieces.
constexpr size_t largest_message = gib;

enum MessageTag : u8 { transfer_tag, request_tag, reply_tag };

/// The ranks that share a file. Alone, it never calls MPI, which need not be initialised or even loaded.
/// All of its operations are collective unless they say otherwise.
class Communicator {
public:
    Communicator() = default;

    /// Takes over `duplicate`, so that no message can meet one of the application's.
    explicit Communicator(MpiHandle duplicate);

    /// The ranks in HDF5's access properties for the MPI-IO driver. Fails if the part for their MPI is
    /// missing.
    static std::unique_ptr<Communicator> in_access(i64 properties);

    Communicator(const Communicator&) = delete;
    Communicator& operator=(const Communicator&) = delete;
    ~Communicator();

    int rank() const { return rank_; }
    int size() const { return size_; }
    bool is_root() const { return rank_ == 0; }
    unsigned ranks_on_node() const;

    /// Element by element, in place.
    void sum(std::span<u64> values) const;
    void max(std::span<u64> values) const;
    void max(std::span<double> values) const;

    u64 sum(u64 value) const;
    u64 sum_below(u64 value) const; ///< Over the ranks before this one.
    bool any(bool value) const { return vote(u64{value}) != 0; }

    /// The root's bytes, on every rank.
    void broadcast_bytes(Bytes& bytes) const;

    /// Every rank's bytes on the root, and nothing elsewhere.
    std::vector<Bytes> gather_bytes(const Bytes& bytes) const;

    /// Sends each message to its rank. Returns those that arrive, by sender.
    std::map<int, Bytes> exchange_bytes(const std::map<int, ByteView>& messages) const;

    template <class T>
    void broadcast(T& value) const {
        if (size_ == 1) return;
        Bytes bytes = is_root() ? serialise(value) : Bytes{};
        broadcast_bytes(bytes);
        if (!is_root()) value = deserialise<T>(bytes);
    }

    template <class T>
    std::vector<T> gather(const T& value) const {
        if (size_ == 1) return {value};
        std::vector<T> values;
        for (const Bytes& bytes : gather_bytes(serialise(value))) values.push_back(deserialise<T>(bytes));
        return values;
    }

    template <class T>
    std::map<int, T> exchange(const std::map<int, T>& messages) const {
        std::vector<Bytes> kept;
        std::map<int, ByteView> views;
        for (const auto& [to, message] : messages) views[to] = kept.emplace_back(serialise(message));
        std::map<int, T> received;
        for (const auto& [from, bytes] : exchange_bytes(views)) received[from] = deserialise<T>(bytes);
        return received;
    }

    /// Runs `work`. If it throws on any rank, every rank throws that error.
    ///
    /// `work` may communicate. Every operation starts with a *vote* on whether all ranks
    /// are well. So wherever a rank fails, the others come to a vote next, and it meets them there.
    void all_or_none(FunctionRef<void()> work) const;

    /// The same, for work that only the root does.
    void on_root(FunctionRef<void()> work) const;

private:
    friend class Transfers;
    friend class Mailbox;

    struct Failure;

    /// Returns the greatest `value`, unless a rank has a `failure`. Then it throws the lowest such rank's.
    u64 vote(u64 value = 0, const Failure* failure = nullptr) const;

    void reduce(void* values, size_t count, Reduction reduction) const;

    mutable bool voted_failure_ = false; ///< The exception in flight comes from a vote, so all ranks have it.
    int rank_ = 0;
    int size_ = 1;
    const Mpi* mpi_ = nullptr;
    MpiHandle handle_;
};

/// Nonblocking messages of any size to and from other ranks. They are listed first and started together,
/// so listing may fail without leaving a peer waiting. Two ranks must list theirs in the same order.
class Transfers {
public:
    explicit Transfers(const Communicator& comm) : comm_(comm) {}

    void send(int to, ByteView bytes);
    void receive(int from, std::span<std::byte> bytes);

    /// Collective. Returns when all of this rank's have completed.
    void run();

private:
    struct Message {
        int peer;
        bool incoming;
        std::byte* data;
        int size;
    };
    void add(int peer, bool incoming, std::byte* data, size_t size);

    const Communicator& comm_;
    std::vector<Message> messages_;
};

} // namespace h5bat
