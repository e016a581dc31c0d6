/// What h5bat asks of MPI. MPI libraries differ in their types and constants, so this is implemented by a
/// small *part* for each family of them, which is loaded when it is needed.
#pragma once

#include <cstddef>
#include <cstdint>

namespace h5bat {

/// Room for an MPI_Comm or an MPI_Request of any family.
struct MpiHandle {
    alignas(void*) std::byte bytes[sizeof(void*)] = {};
};

enum class Reduction : std::uint8_t { sum_of_u64, max_of_u64, max_of_double };

/// A function that returns an int returns MPI's error code, which is 0 for success. None throws.
class Mpi {
public:
    /// Of a message that has begun to arrive.
    struct Envelope {
        int sender = -1; ///< Negative if there is no such message.
        int size = 0;
    };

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
    /// One number to each rank, and one from each.
    virtual int swap(MpiHandle comm, const std::uint64_t* outgoing, std::uint64_t* incoming) const = 0;

    virtual int start_send(MpiHandle comm, const void* bytes, int size, int to, int tag,
                           MpiHandle* request) const = 0;
    virtual int start_receive(MpiHandle comm, void* bytes, int size, int from, int tag,
                              MpiHandle* request) const = 0;
    virtual int start_barrier(MpiHandle comm, MpiHandle* request) const = 0;
    /// A request that is done has been freed.
    virtual int test(MpiHandle request, bool* is_done) const = 0;
    virtual int wait(MpiHandle request) const = 0;

    virtual int look_for_any(MpiHandle comm, int tag, Envelope* envelope) const = 0;
    virtual int wait_for(MpiHandle comm, int from, int tag, Envelope* envelope) const = 0;
    virtual int receive(MpiHandle comm, void* bytes, Envelope envelope, int tag) const = 0;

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
#define H5BAT_MPI_ENTRY h5bat_mpi_1

} // namespace h5bat
