#include "aggregation/comm/communicator.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/system/spill.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>

namespace h5bat {
namespace {

constexpr size_t headroom = mib;
constexpr size_t reserve_size = 96 * kib;

/// Every rank makes room for this much before a broadcast's vote, which spares a second vote.
constexpr size_t usual_message_size = 64 * kib;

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

Communicator::Communicator(const Mpi& mpi, MpiHandle duplicate) : mpi_(&mpi), handle_(duplicate) {
    check(mpi_->take_over(handle_, &rank_, &size_));
}

std::unique_ptr<Communicator> Communicator::in_access(i64 properties) {
    const Mpi& mpi = host_mpi(); // without it, the duplicate could not be freed
    MpiHandle duplicate;
    h5bat::check(optional_hdf5.get_fapl_mpio(properties, duplicate.bytes, nullptr));
    return std::make_unique<Communicator>(mpi, duplicate);
}

Striping Communicator::striping_in_access(i64 properties) const {
    MpiHandle hints;
    if (mpi_ == nullptr || optional_hdf5.get_fapl_mpio(properties, nullptr, hints.bytes) < 0) return {};
    const long long count = mpi_->hint(hints, "striping_factor");
    const long long size = mpi_->hint(hints, "striping_unit");
    mpi_->release_hints(hints);
    return {static_cast<u64>(std::max(count, -1LL)), static_cast<u64>(std::max(size, 0LL))};
}

Communicator::~Communicator() {
    if (mpi_ != nullptr) mpi_->release(handle_);
    std::free(reserve_);
}

void Communicator::check(int code) const {
    if (code != 0) fail(ErrorKind::mpi, "MPI failed: {}", mpi_->describe(code));
}

/// Neither block is touched, so they cost only addresses.
bool Communicator::has_headroom() const {
    if (reserve_ == nullptr) reserve_ = std::malloc(reserve_size);
    void* volatile const trial = std::malloc(headroom);
    const bool succeeded = trial != nullptr;
    std::free(trial);
    return succeeded && reserve_ != nullptr;
}

void Communicator::vote(std::span<u64> values, const Failure* failure) const {
    if (size_ == 1) return;
    const bool has_failed = failure != nullptr || !has_headroom();
    if (has_failed) std::free(std::exchange(reserve_, nullptr));
    std::array<u64, ballot_size + 1> ballot{};
    std::ranges::copy(values, ballot.begin());
    ballot.back() = u64{has_failed};
    check(mpi_->reduce(handle_, ballot.data(), ballot.size(), Reduction::sum_of_u64));
    std::copy_n(ballot.begin(), values.size(), values.begin());
    voted_failure_ = ballot.back() != 0;
    if (!voted_failure_) return;
    u64 from_the_end = has_failed ? static_cast<u64>(size_ - rank_) : 0;
    check(mpi_->reduce(handle_, &from_the_end, 1, Reduction::max_of_u64));
    const int failed = size_ - static_cast<int>(from_the_end);
    Failure first = failure != nullptr ? *failure : Failure{};
    check(mpi_->broadcast(handle_, &first, sizeof first, failed));
    fail(first.kind, "on rank {}: {}", failed, first.message.data());
}

void Communicator::sharing_failure(FunctionRef<void()> work) const {
    if (size_ == 1) return work();
    voted_failure_ = false;
    try {
        work();
    } catch (...) {
        if (voted_failure_) throw;
        std::free(std::exchange(reserve_, nullptr));
        Failure failure;
        failure.capture();
        vote({}, &failure);
    }
}

void Communicator::all_or_none(FunctionRef<void()> work) const {
    sharing_failure(work);
    vote({});
}

void Communicator::on_root(FunctionRef<void()> work) const {
    all_or_none([&] {
        if (is_root()) work();
    });
}

unsigned Communicator::ranks_on_node() const {
    if (size_ == 1) return 1;
    vote({});
    MpiHandle node;
    check(mpi_->split_by_node(handle_, &node));
    return static_cast<unsigned>(Communicator(*mpi_, node).size());
}

void Communicator::reduce(void* values, size_t count, Reduction reduction) const {
    vote({});
    if (size_ > 1) check(mpi_->reduce(handle_, values, static_cast<int>(count), reduction));
}

void Communicator::sum(std::span<u64> values) const {
    values.size() <= ballot_size ? vote(values) : reduce(values.data(), values.size(), Reduction::sum_of_u64);
}

u64 Communicator::sum(u64 value) const {
    sum(std::span(&value, 1));
    return value;
}

void Communicator::sum_and_max(std::span<u64> sums, std::span<u64> maxima) const {
    sum(sums);
    if (size_ > 1 && !maxima.empty())
        check(mpi_->reduce(handle_, maxima.data(), static_cast<int>(maxima.size()), Reduction::max_of_u64));
}

void Communicator::max(std::span<double> values) const {
    reduce(values.data(), values.size(), Reduction::max_of_double);
}

u64 Communicator::sum_below(u64 value) const {
    vote({});
    u64 through = value;
    if (size_ > 1) check(mpi_->sum_so_far(handle_, &through));
    return through - value;
}

void Communicator::broadcast_bytes(Bytes& bytes) const {
    if (size_ == 1) return;
    std::array<u64, ballot_size> ballot{}; // the size, and the bytes themselves if they fit
    const std::span<std::byte> room = std::as_writable_bytes(std::span(ballot).subspan(1));
    if (is_root()) {
        ballot[0] = bytes.size();
        if (bytes.size() <= room.size()) std::ranges::copy(bytes, room.begin());
    } else {
        sharing_failure([&] { bytes.reserve(usual_message_size); });
    }
    vote(ballot);
    const u64 size = ballot[0];
    if (size <= room.size()) return bytes.assign(room.data(), room.data() + size);
    size <= usual_message_size ? bytes.resize(size) : all_or_none([&] { bytes.resize(size); });
    spread(bytes);
}

void Communicator::broadcast_into(std::span<std::byte> bytes) const {
    vote({});
    if (size_ > 1) spread(bytes);
}

void Communicator::spread(std::span<std::byte> bytes) const {
    for (size_t done = 0; done < bytes.size(); done += largest_message) {
        const auto piece = static_cast<int>(std::min(largest_message, bytes.size() - done));
        check(mpi_->broadcast(handle_, bytes.data() + done, piece, 0));
    }
}

void Communicator::gather_bytes(const Bytes& bytes, FunctionRef<void(ByteView)> take) const {
    if (size_ == 1) return take(bytes);
    std::vector<int> sizes;
    std::vector<int> offsets;
    Bytes all;
    sharing_failure([&] {
        if (!is_root()) return;
        sizes.resize(size_, static_cast<int>(bytes.size()));
        offsets.resize(size_ + 1);
        all.reserve(usual_message_size + std::min<u64>(2 * size_ * bytes.size(), 16 * mib)); // a guess
    });
    constexpr u64 longest_compared = 1 << 16;
    const u64 compared = std::min<u64>(bytes.size(), longest_compared);
    std::array<u64, 4> sums{bytes.size(), compared * compared, u64{compared == longest_compared},
                            all.capacity()};
    vote(sums);
    const auto [total, squares, long_ones, room] = sums;
    if (total > largest_message) {
        std::map<int, ByteView> own;
        sharing_failure([&] { own[0] = bytes; });
        for (const auto& part : exchange_bytes(own)) take(part.second);
        return;
    }
    const auto make_room = [&] { all.resize(is_root() ? total : 0); };
    total <= room ? make_room() : all_or_none(make_room);
    const bool are_equal = long_ones == 0 && u128{squares} * size_ == u128{total} * total; // of no variance
    const auto size = static_cast<int>(bytes.size());
    if (!are_equal) check(mpi_->gather_sizes(handle_, size, sizes.data()));
    for (size_t rank = 0; rank < sizes.size(); ++rank) offsets[rank + 1] = offsets[rank] + sizes[rank];
    check(mpi_->gather(handle_, bytes.data(), size, all.data(), sizes.data(), offsets.data()));
    for (size_t rank = 0; rank < sizes.size(); ++rank)
        take(ByteView(all).subspan(offsets[rank], sizes[rank]));
}

/// Fills `incoming` with one more than the size of each rank's message to this one, so that an empty one
/// counts. Each rank learns how many there are, and then hears from just their senders.
void Communicator::swap_sizes(const std::map<int, ByteView>& messages, std::vector<u64>& incoming) const {
    struct Notice {
        u64 sender;
        u64 size;
    };
    std::vector<int> addressed;
    std::vector<std::pair<Notice, MpiHandle>> sent;
    all_or_none([&] {
        incoming.resize(size_);
        addressed.resize(size_);
        sent.reserve(messages.size());
    });
    if (size_ == 1) return;
    for (const auto& message : messages) addressed[message.first] = message.first != rank_ ? 1 : 0;
    int awaited = 0;
    check(mpi_->sum_for_each(handle_, addressed.data(), &awaited));
    for (const auto& [to, bytes] : messages) {
        if (to == rank_) continue;
        auto& [notice, request] =
            sent.emplace_back(Notice{static_cast<u64>(rank_), bytes.size()}, MpiHandle{});
        check(mpi_->start_send(handle_, &notice, sizeof notice, to, size_tag, &request));
    }
    for (Notice notice{}; awaited != 0; --awaited) {
        check(mpi_->receive(handle_, &notice, sizeof notice, Mpi::any_rank, size_tag));
        incoming[notice.sender] = notice.size + 1;
    }
    for (const auto& one : sent) check(mpi_->wait(one.second));
}

std::map<int, Bytes> Communicator::exchange_bytes(const std::map<int, ByteView>& messages,
                                                  MessageTag tag) const {
    std::vector<u64> incoming;
    swap_sizes(messages, incoming);
    std::map<int, Bytes> received;
    Transfers transfers(*this, tag);
    sharing_failure([&] {
        for (int from = 0; from < size_; ++from) {
            if (incoming[from] != 0) transfers.receive(from, received[from] = Bytes(incoming[from] - 1));
        }
        for (const auto& [to, bytes] : messages) {
            if (to == rank_) received[to].assign(bytes.begin(), bytes.end());
            if (to != rank_) transfers.send(to, bytes);
        }
    });
    transfers.run();
    return received;
}

void Transfers::add(int peer, bool incoming, std::byte* data, size_t size) {
    for (size_t done = 0; done < size; done += largest_message) {
        messages_.push_back({peer,
                             incoming,
                             data + done,
                             static_cast<int>(std::min(largest_message, size - done)),
                             stage_,
                             {}});
    }
}

void Transfers::send(int to, ByteView bytes) {
    add(to, false, const_cast<std::byte*>(bytes.data()), bytes.size());
}

void Transfers::receive(int from, std::span<std::byte> bytes) {
    add(from, true, bytes.data(), bytes.size());
}

void Transfers::run() {
    std::vector<Message> messages = std::exchange(messages_, {});
    std::ranges::stable_sort(messages, {}, &Message::stage); // which does without memory if it must
    comm_.vote({});
    for (auto first = messages.begin(); first != messages.end();) {
        const auto end = std::ranges::upper_bound(first, messages.end(), first->stage, {}, &Message::stage);
        complete({std::exchange(first, end), end});
    }
}

void Transfers::complete(std::span<Message> messages) const {
    const Mpi* mpi = comm_.mpi_;
    for (const bool receiving : {true, false}) { // receives first, so that arriving data needs no second copy
        for (auto& [peer, incoming, data, size, stage, request] : messages) {
            if (incoming != receiving) continue;
            comm_.check(incoming ? mpi->start_receive(comm_.handle_, data, size, peer, tag_, &request)
                                 : mpi->start_send(comm_.handle_, data, size, peer, tag_, &request));
        }
    }
    u64 bytes = 0;
    for (const Message& message : messages) {
        comm_.check(mpi->wait(message.request));
        bytes += static_cast<u64>(message.size);
    }
    note_use_of_spill(bytes);
}

void Transfers::send_now(int to, i64 value) const {
    MpiHandle request;
    comm_.check(comm_.mpi_->start_send(comm_.handle_, &value, sizeof value, to, tag_, &request));
    comm_.check(comm_.mpi_->wait(request));
}

i64 Transfers::receive_now(int from) const {
    i64 value = 0;
    comm_.check(comm_.mpi_->receive(comm_.handle_, &value, sizeof value, from, tag_));
    return value;
}

} // namespace h5bat
