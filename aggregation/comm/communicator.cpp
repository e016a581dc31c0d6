#include "aggregation/comm/communicator.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <list>
#include <optional>

namespace h5bat {
namespace {

/// MPI counts are ints, so anything larger goes in pieces.
constexpr size_t largest_message = gib;

} // namespace

/// It needs no memory of its own, since the failure may be a lack of that.
struct Communicator::Failure {
    ErrorKind kind = ErrorKind::memory;
    std::array<char, 4 * kib> message{"out of memory"};

    /// Takes the exception being handled.
    void capture() noexcept {
        try {
            const Error error = current_error();
            kind = error.kind();
            message[std::string_view(error.what()).copy(message.data(), message.size() - 1)] = '\0';
        } catch (const std::bad_alloc&) { // NOLINT(bugprone-empty-catch): that is what it says already
        }
    }
};

u64 Communicator::sum(u64 value) const {
    sum(std::span(&value, 1));
    return value;
}

void Communicator::all_or_none(FunctionRef<void()> work) const {
    if (size_ == 1) return work();
    voted_failure_ = false;
    try {
        work();
    } catch (...) {
        if (voted_failure_) throw;
        Failure failure;
        failure.capture();
        vote(0, &failure);
    }
    vote();
}

void Communicator::on_root(FunctionRef<void()> work) const {
    all_or_none([&] {
        if (is_root()) work();
    });
}

void Transfers::add(int peer, bool incoming, std::byte* data, size_t size) {
    for (size_t done = 0; done < size; done += largest_message) {
        messages_.push_back(
            {peer, incoming, data + done, static_cast<int>(std::min(largest_message, size - done))});
    }
}

void Transfers::send(int to, ByteView bytes) {
    add(to, false, const_cast<std::byte*>(bytes.data()), bytes.size());
}

void Transfers::receive(int from, std::span<std::byte> bytes) {
    add(from, true, bytes.data(), bytes.size());
}

#ifdef H5BAT_MPI

namespace {

enum Tag : u8 { transfer_tag, request_tag, reply_tag };

void check_mpi(int result) {
    if (result == MPI_SUCCESS) return;
    char text[MPI_MAX_ERROR_STRING];
    int length = 0;
    MPI_Error_string(result, text, &length);
    fail(ErrorKind::mpi, "MPI failed: {}", std::string_view(text, length));
}

template <class T>
void reduce_in_place(std::span<T> values, MPI_Datatype type, MPI_Op operation, MPI_Comm comm) {
    check_mpi(
        MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), type, operation, comm));
}

} // namespace

Communicator::Communicator(MPI_Comm duplicate) : handle_(duplicate) {
    MPI_Comm_set_errhandler(handle_, MPI_ERRORS_RETURN);
    MPI_Comm_rank(handle_, &rank_);
    MPI_Comm_size(handle_, &size_);
}

Communicator::~Communicator() {
    int finalised = 0;
    if (handle_ != MPI_COMM_NULL && MPI_Finalized(&finalised) == MPI_SUCCESS && finalised == 0)
        MPI_Comm_free(&handle_);
}

unsigned Communicator::ranks_on_node() const {
    if (size_ == 1) return 1;
    vote();
    MPI_Comm node = MPI_COMM_NULL;
    check_mpi(MPI_Comm_split_type(handle_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
    return static_cast<unsigned>(Communicator(node).size());
}

u64 Communicator::vote(u64 value, const Failure* failure) const {
    if (size_ == 1) return value;
    std::array<u64, 2> greatest{value, failure != nullptr ? static_cast<u64>(size_ - rank_) : 0};
    reduce_in_place(std::span<u64>(greatest), MPI_UINT64_T, MPI_MAX, handle_);
    voted_failure_ = greatest[1] != 0;
    if (!voted_failure_) return greatest[0];
    const int failed = size_ - static_cast<int>(greatest[1]);
    Failure first = failure != nullptr ? *failure : Failure{};
    check_mpi(MPI_Bcast(&first, sizeof first, MPI_BYTE, failed, handle_));
    fail(first.kind, "on rank {}: {}", failed, first.message.data());
}

void Communicator::sum(std::span<u64> values) const {
    vote();
    if (size_ > 1) reduce_in_place(values, MPI_UINT64_T, MPI_SUM, handle_);
}

void Communicator::max(std::span<u64> values) const {
    vote();
    if (size_ > 1) reduce_in_place(values, MPI_UINT64_T, MPI_MAX, handle_);
}

void Communicator::max(std::span<double> values) const {
    vote();
    if (size_ > 1) reduce_in_place(values, MPI_DOUBLE, MPI_MAX, handle_);
}

u64 Communicator::sum_below(u64 value) const {
    vote();
    u64 through = value;
    if (size_ > 1) check_mpi(MPI_Scan(&value, &through, 1, MPI_UINT64_T, MPI_SUM, handle_));
    return through - value;
}

void Communicator::broadcast_bytes(Bytes& bytes) const {
    if (size_ == 1) return;
    const u64 size = vote(is_root() ? bytes.size() : 0);
    all_or_none([&] { bytes.resize(size); });
    for (size_t done = 0; done < size; done += largest_message) {
        const auto piece = static_cast<int>(std::min(largest_message, size - done));
        check_mpi(MPI_Bcast(bytes.data() + done, piece, MPI_BYTE, 0, handle_));
    }
}

std::vector<Bytes> Communicator::gather_bytes(const Bytes& bytes) const {
    if (size_ == 1) return {bytes};
    std::vector<Bytes> parts(is_root() ? size_ : 0);
    const u64 total = sum(bytes.size());
    if (total > 16 * mib) {
        for (auto& [from, part] : exchange_bytes({{0, bytes}})) parts[from] = std::move(part);
        return parts;
    }
    const auto size = static_cast<int>(bytes.size());
    std::vector<int> sizes;
    std::vector<int> offsets;
    Bytes all;
    on_root([&] {
        sizes.resize(size_);
        offsets.resize(size_ + 1);
        all.resize(total);
    });
    check_mpi(MPI_Gather(&size, 1, MPI_INT, sizes.data(), 1, MPI_INT, 0, handle_));
    for (size_t rank = 0; rank < sizes.size(); ++rank) offsets[rank + 1] = offsets[rank] + sizes[rank];
    check_mpi(MPI_Gatherv(bytes.data(), size, MPI_BYTE, all.data(), sizes.data(), offsets.data(), MPI_BYTE, 0,
                          handle_));
    for (size_t rank = 0; rank < parts.size(); ++rank) {
        parts[rank].assign(all.begin() + offsets[rank], all.begin() + offsets[rank + 1]);
    }
    return parts;
}

void Transfers::run() {
    std::vector<MPI_Request> requests;
    std::vector<MPI_Status> statuses;
    comm_.all_or_none([&] {
        requests.reserve(messages_.size());
        statuses.resize(messages_.size());
    });
    for (const bool incoming : {true, false}) { // receives first, so that arriving data needs no second copy
        for (const Message& message : messages_) {
            if (message.incoming != incoming) continue;
            MPI_Request* request = &requests.emplace_back();
            const auto [peer, _, data, size] = message;
            check_mpi(incoming ? MPI_Irecv(data, size, MPI_BYTE, peer, transfer_tag, comm_.handle_, request)
                               : MPI_Isend(data, size, MPI_BYTE, peer, transfer_tag, comm_.handle_, request));
        }
    }
    messages_.clear();
    if (requests.empty()) return;
    check_mpi(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), statuses.data()));
}

namespace {

/// Messages in flight. Each goes in pieces, the last of which is shorter than the largest.
class Outbox {
public:
    explicit Outbox(MPI_Comm comm) : comm_(comm) {}

    void post(int to, Tag tag, Bytes bytes) {
        Sent& sent = sent_.emplace_back(Sent{std::move(bytes), {}});
        for (size_t done = 0; done <= sent.bytes.size(); done += largest_message) {
            const auto piece = static_cast<int>(std::min(largest_message, sent.bytes.size() - done));
            check_mpi(MPI_Isend(sent.bytes.data() + done, piece, MPI_BYTE, to, tag, comm_,
                                &sent.pieces.emplace_back()));
        }
    }

    /// Frees what has been delivered, and says whether that was everything.
    bool progress() {
        std::erase_if(sent_, [](const Sent& sent) {
            std::erase_if(sent.pieces, [](MPI_Request request) {
                int done = 0;
                check_mpi(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
                return done != 0;
            });
            return sent.pieces.empty();
        });
        return sent_.empty();
    }

private:
    struct Sent {
        Bytes bytes;
        mutable std::vector<MPI_Request> pieces;
    };

    MPI_Comm comm_;
    std::list<Sent> sent_;
};

/// A whole message with this tag and its sender, if one has begun to arrive.
std::optional<std::pair<int, Bytes>> poll(MPI_Comm comm, Tag tag) {
    int arrived = 0;
    MPI_Status status;
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, tag, comm, &arrived, &status));
    if (arrived == 0) return std::nullopt;
    Bytes bytes;
    for (const int from = status.MPI_SOURCE;;) {
        int size = 0;
        check_mpi(MPI_Get_count(&status, MPI_BYTE, &size));
        bytes.resize(bytes.size() + size);
        check_mpi(
            MPI_Recv(bytes.data() + bytes.size() - size, size, MPI_BYTE, from, tag, comm, MPI_STATUS_IGNORE));
        if (static_cast<size_t>(size) < largest_message) return std::pair{from, std::move(bytes)};
        check_mpi(MPI_Probe(from, tag, comm, &status));
    }
}

} // namespace

#else

Communicator::~Communicator() = default;
u64 Communicator::vote(u64 value, const Failure* /*failure*/) const {
    return value;
}
unsigned Communicator::ranks_on_node() const {
    return 1;
}
void Communicator::sum(std::span<u64> /*values*/) const {}
void Communicator::max(std::span<u64> /*values*/) const {}
void Communicator::max(std::span<double> /*values*/) const {}
u64 Communicator::sum_below(u64 /*value*/) const {
    return 0;
}
void Communicator::broadcast_bytes(Bytes& /*bytes*/) const {}
std::vector<Bytes> Communicator::gather_bytes(const Bytes& bytes) const {
    return {bytes};
}
void Transfers::run() {}

#endif

std::map<int, Bytes> Communicator::exchange_bytes(const std::map<int, ByteView>& messages) const {
    std::vector<u64> outgoing(size_, 0); // one more than each size, so that an empty message counts
    for (const auto& [to, bytes] : messages) outgoing[to] = bytes.size() + 1;
    std::vector<u64> incoming = outgoing;
    vote();
#ifdef H5BAT_MPI
    if (size_ > 1)
        check_mpi(MPI_Alltoall(outgoing.data(), 1, MPI_UINT64_T, incoming.data(), 1, MPI_UINT64_T, handle_));
#endif
    std::map<int, Bytes> received;
    Transfers transfers(*this);
    all_or_none([&] {
        for (int from = 0; from < size_; ++from) {
            if (incoming[from] != 0 && from != rank_)
                transfers.receive(from, received[from] = Bytes(incoming[from] - 1));
        }
        for (const auto& [to, bytes] : messages) {
            if (to == rank_) received[to].assign(bytes.begin(), bytes.end());
            if (to != rank_) transfers.send(to, bytes);
        }
    });
    transfers.run();
    return received;
}

void Mailbox::serve_until_done(const Communicator& comm, const std::vector<std::pair<int, Bytes>>& requests,
                               FunctionRef<Bytes(const Bytes&)> serve,
                               FunctionRef<void(int, const Bytes&)> on_reply) {
    comm.vote();
#ifdef H5BAT_MPI
    Outbox outbox(comm.handle_);
    size_t awaited = 0;
    for (const auto& [to, request] : requests) {
        if (to == comm.rank()) continue;
        outbox.post(to, request_tag, request);
        ++awaited;
    }
#endif
    for (const auto& [to, request] : requests) {
        if (to == comm.rank()) on_reply(to, serve(request));
    }
#ifdef H5BAT_MPI
    // A rank enters the barrier once it has all its replies. When the barrier completes, nobody is still
    // asking.
    MPI_Request barrier = MPI_REQUEST_NULL;
    for (int finished = comm.size() == 1 ? 1 : 0; !outbox.progress() || finished == 0;) {
        if (finished != 0) continue;
        if (auto request = poll(comm.handle_, request_tag))
            outbox.post(request->first, reply_tag, serve(request->second));
        if (auto reply = poll(comm.handle_, reply_tag)) {
            on_reply(reply->first, reply->second);
            --awaited;
        }
        if (awaited == 0 && barrier == MPI_REQUEST_NULL) check_mpi(MPI_Ibarrier(comm.handle_, &barrier));
        if (barrier != MPI_REQUEST_NULL) check_mpi(MPI_Test(&barrier, &finished, MPI_STATUS_IGNORE));
    }
#endif
}

} // namespace h5bat
