#include "aggregation/comm/mailbox.hpp"

#include "aggregation/comm/host_mpi.hpp"

#include <list>
#include <optional>

namespace h5bat {
namespace {

bool is_done(MpiHandle request) {
    bool done = false;
    check_mpi(host_mpi().test(request, &done));
    return done;
}

/// Messages in flight. Each goes in pieces, the last of which is shorter than the largest.
class Outbox {
public:
    explicit Outbox(MpiHandle comm) : comm_(comm) {}

    void post(int to, MessageTag tag, Bytes bytes) {
        Sent& sent = sent_.emplace_back(Sent{std::move(bytes), {}});
        for (size_t done = 0; done <= sent.bytes.size(); done += largest_message) {
            const auto piece = static_cast<int>(std::min(largest_message, sent.bytes.size() - done));
            check_mpi(host_mpi().start_send(comm_, sent.bytes.data() + done, piece, to, tag,
                                            &sent.pieces.emplace_back()));
        }
    }

    /// Frees what has been delivered, and says whether that was everything.
    bool progress() {
        std::erase_if(sent_, [](const Sent& sent) {
            std::erase_if(sent.pieces, is_done);
            return sent.pieces.empty();
        });
        return sent_.empty();
    }

private:
    struct Sent {
        Bytes bytes;
        mutable std::vector<MpiHandle> pieces;
    };

    MpiHandle comm_;
    std::list<Sent> sent_;
};

/// A whole message with this tag and its sender, if one has begun to arrive.
std::optional<std::pair<int, Bytes>> poll(MpiHandle comm, MessageTag tag) {
    const Mpi& mpi = host_mpi();
    Mpi::Envelope piece;
    check_mpi(mpi.look_for_any(comm, tag, &piece));
    if (piece.sender < 0) return std::nullopt;
    for (Bytes bytes;;) {
        bytes.resize(bytes.size() + piece.size);
        check_mpi(mpi.receive(comm, bytes.data() + bytes.size() - piece.size, piece, tag));
        if (static_cast<size_t>(piece.size) < largest_message)
            return std::pair{piece.sender, std::move(bytes)};
        check_mpi(mpi.wait_for(comm, piece.sender, tag, &piece));
    }
}

} // namespace

void Mailbox::serve_until_done(const Communicator& comm, const std::vector<std::pair<int, Bytes>>& requests,
                               FunctionRef<Bytes(const Bytes&)> serve,
                               FunctionRef<void(int, const Bytes&)> on_reply) {
    comm.vote();
    Outbox outbox(comm.handle_);
    size_t awaited = 0;
    for (const auto& [to, request] : requests) {
        if (to == comm.rank()) continue;
        outbox.post(to, request_tag, request);
        ++awaited;
    }
    for (const auto& [to, request] : requests) {
        if (to == comm.rank()) on_reply(to, serve(request));
    }
    // A rank enters the barrier once it has all its replies. When the barrier completes, nobody is still
    // asking.
    std::optional<MpiHandle> barrier;
    for (bool finished = comm.size() == 1; !outbox.progress() || !finished;) {
        if (finished) continue;
        if (auto request = poll(comm.handle_, request_tag))
            outbox.post(request->first, reply_tag, serve(request->second));
        if (auto reply = poll(comm.handle_, reply_tag)) {
            on_reply(reply->first, reply->second);
            --awaited;
        }
        if (awaited == 0 && !barrier) check_mpi(host_mpi().start_barrier(comm.handle_, &barrier.emplace()));
        finished = barrier && is_done(*barrier);
    }
}

} // namespace h5bat
