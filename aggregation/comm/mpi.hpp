/// What h5bat asks of MPI. MPI libraries differ in their types and constants, so this is implemented by a
/// small *part* for each family of them, which is loaded when it is needed.
#pragma once

#include <cstddef>
#include <cstdint>

namespace h5bat {

/// Room for an MPI_Comm, MPI_Info or MPI_Request of any family.
struct MpiHandle {
    alignas(void*) std::byte bytes[sizeof(void*)] = {};
};

enum MessageTag : std::uint8_t { transfer_tag, request_tag, reply_tag, size_tag };

enum class Reduction : std::uint8_t { sum_of_u64, max_of_u64, max_of_double };

/// A function that returns an int returns MPI's error code, which is 0 for success. None throws.
class Mpi {
public:
    static constexpr int any_rank = -1;

    /// Valid until this thread's next call.
    virtual const char* describe(int code) const = 0;

    /// Has the communicator return its errors, and tells where this rank is in it.
    virtual int take_over(MpiHandle comm, int* rank, int* size) const = 0;
    /// Does nothing once MPI has ended.
    virtual void release(MpiHandle comm) const = 0;
    virtual int split_by_node(MpiHandle comm, MpiHandle* node) const = 0;
    /// Stores MPI_COMM_SELF, and returns its size.
    virtual std::size_t self(MpiHandle* comm) const = 0;

    /// In place.
    virtual int reduce(MpiHandle comm, void* values, int count, Reduction reduction) const = 0;
    virtual int sum_so_far(MpiHandle comm, std::uint64_t* value) const = 0;
    virtual int broadcast(MpiHandle comm, void* bytes, int size, int root) const = 0;
    virtual int gather_sizes(MpiHandle comm, int size, int* sizes) const = 0;
    virtual int gather(MpiHandle comm, const void* bytes, int size, void* all, const int* sizes,
                       const int* offsets) const = 0;
    /// Each rank has a number for every rank, and gets the sum of those for itself.
    virtual int sum_for_each(MpiHandle comm, const int* numbers, int* sum) const = 0;

    virtual int start_send(MpiHandle comm, const void* bytes, int size, int to, int tag,
                           MpiHandle* request) const = 0;
    virtual int start_receive(MpiHandle comm, void* bytes, int size, int from, int tag,
                              MpiHandle* request) const = 0;
    virtual int wait(MpiHandle request) const = 0;
    virtual int receive(MpiHandle comm, void* bytes, int size, int from, int tag) const = 0;

    /// A hint that is a number, or else 0.
    virtual long long hint(MpiHandle info, const char* key) const = 0;
    virtual void release_hints(MpiHandle info) const = 0;

    /// MPI's own clock.
    virtual double seconds() const = 0;

    /// Has MPI_Finalize call `callback` first.
    virtual int at_finalize(void (*callback)()) const = 0;

    /// For the command, which is a program of its own. `world` gets a duplicate of MPI_COMM_WORLD.
    virtual int start(MpiHandle* world) const = 0;
    virtual void finish() const = 0;
    virtual void abort() const = 0;
    /// Calls H5Pset_fapl_mpio, which is at `function`, for all ranks. Returns what that does.
    virtual int share_with_world(void* function, std::int64_t access) const = 0;

protected:
    ~Mpi() = default;
};

/// The one function that a part exports. Its number changes whenever the class above does.
#define H5BAT_MPI_ENTRY h5bat_mpi_2

} // namespace h5bat
