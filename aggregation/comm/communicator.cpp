#include "aggregation/comm/communicator.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "layout/storage/hdf5.hpp"

#include <algorithm>
#include <array>

namespace h5bat {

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

Communicator::Communicator(MpiHandle duplicate) : mpi_(&host_mpi()), handle_(duplicate) {
    check_mpi(mpi_->take_over(handle_, &rank_, &size_));
}

std::unique_ptr<Communicator> Communicator::in_access(i64 properties) {
    host_mpi(); // without it, the duplicate could not be freed
    MpiHandle duplicate;
    check(optional_hdf5.get_fapl_mpio(properties, duplicate.bytes, nullptr));
    return std::make_unique<Communicator>(duplicate);
}

Communicator::~Communicator() {
    if (mpi_ != nullptr) mpi_->release(handle_);
}

unsigned Communicator::ranks_on_node() const {
    if (size_ == 1) return 1;
    vote();
    MpiHandle node;
    check_mpi(mpi_->split_by_node(handle_, &node));
    return static_cast<unsigned>(Communicator(node).size());
}

u64 Communicator::vote(u64 value, const Failure* failure) const {
    if (size_ == 1) return value;
    std::array<u64, 2> greatest{value, failure != nullptr ? static_cast<u64>(size_ - rank_) : 0};
    check_mpi(mpi_->reduce(handle_, greatest.data(), 2, Reduction::max_of_u64));
    voted_failure_ = greatest[1] != 0;
    if (!voted_failure_) return greatest[0];
    const int failed = size_ - static_cast<int>(greatest[1]);
    Failure first = failure != nullptr ? *failure : Failure{};
    check_mpi(mpi_->broadcast(handle_, &first, sizeof first, failed));
    fail(first.kind, "on rank {}: {}", failed, first.message.data());
}

void Communicator::reduce(void* values, size_t count, Reduction reduction) const {
    vote();
    if (size_ > 1) check_mpi(mpi_->reduce(handle_, values, static_cast<int>(count), reduction));
}

void Communicator::sum(std::span<u64> values) const {
    reduce(values.data(), values.size(), Reduction::sum_of_u64);
}

void Communicator::max(std::span<u64> values) const {
    reduce(values.data(), values.size(), Reduction::max_of_u64);
}

void Communicator::max(std::span<double> values) const {
    reduce(values.data(), values.size(), Reduction::max_of_double);
}

u64 Communicator::sum_below(u64 value) const {
    vote();
    u64 through = value;
    if (size_ > 1) check_mpi(mpi_->sum_so_far(handle_, &through));
    return through - value;
}

void Communicator::broadcast_bytes(Bytes& bytes) const {
    if (size_ == 1) return;
    const u64 size = vote(is_root() ? bytes.size() : 0);
    all_or_none([&] { bytes.resize(size); });
    for (size_t done = 0; done < size; done += largest_message) {
        const auto piece = static_cast<int>(std::min(largest_message, size - done));
        check_mpi(mpi_->broadcast(handle_, bytes.data() + done, piece, 0));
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
    check_mpi(mpi_->gather_sizes(handle_, size, sizes.data()));
    for (size_t rank = 0; rank < sizes.size(); ++rank) offsets[rank + 1] = offsets[rank] + sizes[rank];
    check_mpi(mpi_->gather(handle_, bytes.data(), size, all.data(), sizes.data(), offsets.data()));
    for (size_t rank = 0; rank < parts.size(); ++rank) {
        parts[rank].assign(all.begin() + offsets[rank], all.begin() + offsets[rank + 1]);
    }
    return parts;
}

void Transfers::run() {
    std::vector<MpiHandle> requests;
    comm_.all_or_none([&] { requests.reserve(messages_.size()); });
    const Mpi* mpi = comm_.mpi_;
    for (const bool incoming : {true, false}) { // receives first, so that arriving data needs no second copy
        for (const Message& message : messages_) {
            if (message.incoming != incoming) continue;
            MpiHandle* request = &requests.emplace_back();
            const auto [peer, _, data, size] = message;
            check_mpi(incoming ? mpi->start_receive(comm_.handle_, data, size, peer, transfer_tag, request)
                               : mpi->start_send(comm_.handle_, data, size, peer, transfer_tag, request));
        }
    }
    messages_.clear();
    for (const MpiHandle request : requests) check_mpi(mpi->wait(request));
}

std::map<int, Bytes> Communicator::exchange_bytes(const std::map<int, ByteView>& messages) const {
    std::vector<u64> outgoing(size_, 0); // one more than each size, so that an empty message counts
    for (const auto& [to, bytes] : messages) outgoing[to] = bytes.size() + 1;
    std::vector<u64> incoming = outgoing;
    vote();
    if (size_ > 1) check_mpi(mpi_->swap(handle_, outgoing.data(), incoming.data()));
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

} // namespace h5bat
