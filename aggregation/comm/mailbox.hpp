#pragma once

#include "aggregation/comm/communicator.hpp"

namespace h5bat {

/// Requests and replies between ranks that do not know who will ask them.
class Mailbox {
public:
    /// Collective. Sends each request to its rank, and calls `on_reply(rank, reply)` as the answers come in.
    /// Meanwhile it answers others with `serve(request)`, until every rank has all its replies. Neither may
    /// throw.
    static void serve_until_done(const Communicator& comm, const std::vector<std::pair<int, Bytes>>& requests,
                                 FunctionRef<Bytes(const Bytes&)> serve,
                                 FunctionRef<void(int, const Bytes&)> on_reply);
};

} // namespace h5bat
