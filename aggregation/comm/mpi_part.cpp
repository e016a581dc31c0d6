/// A part, which is compiled once with each family's mpi.h. It links no MPI, and calls the one that the host
/// has loaded, under whatever name.

#include "aggregation/comm/mpi.hpp"

#include <mpi.h>

#include <cstdlib>
#include <cstring>

namespace h5bat {
namespace {

// NOLINTBEGIN(bugprone-sizeof-expression): Open MPI's handles are pointers
template <class Handle>
Handle unpacked(MpiHandle packed) {
    static_assert(sizeof(Handle) <= sizeof packed);
    Handle handle{};
    std::memcpy(&handle, packed.bytes, sizeof handle);
    return handle;
}

/// Runs `make`, which fills in a new handle.
template <class Handle, class Make>
int pack(MpiHandle* packed, Make make) {
    Handle handle{};
    const int code = make(&handle);
    std::memcpy(packed->bytes, &handle, sizeof handle);
    return code;
}

constexpr std::size_t comm_size = sizeof(MPI_Comm);
// NOLINTEND(bugprone-sizeof-expression)

MPI_Comm comm_in(MpiHandle packed) {
    return unpacked<MPI_Comm>(packed);
}

class Part final : public Mpi {
    const char* describe(int code) const override {
        thread_local char text[MPI_MAX_ERROR_STRING + 1];
        int length = 0;
        MPI_Error_string(code, text, &length);
        text[length] = '\0';
        return text;
    }

    int take_over(MpiHandle comm, int* rank, int* size) const override {
        MPI_Comm_set_errhandler(comm_in(comm), MPI_ERRORS_RETURN);
        MPI_Comm_rank(comm_in(comm), rank);
        return MPI_Comm_size(comm_in(comm), size);
    }

    void release(MpiHandle comm) const override {
        MPI_Comm released = comm_in(comm);
        int has_ended = 0;
        if (MPI_Finalized(&has_ended) == MPI_SUCCESS && has_ended == 0) MPI_Comm_free(&released);
    }

    int split_by_node(MpiHandle comm, MpiHandle* node) const override {
        return pack<MPI_Comm>(node, [&](MPI_Comm* made) {
            return MPI_Comm_split_type(comm_in(comm), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, made);
        });
    }

    std::size_t self(MpiHandle* comm) const override {
        pack<MPI_Comm>(comm, [](MPI_Comm* made) {
            *made = MPI_COMM_SELF;
            return MPI_SUCCESS;
        });
        return comm_size;
    }

    int reduce(MpiHandle comm, void* values, int count, Reduction reduction) const override {
        return MPI_Allreduce(MPI_IN_PLACE, values, count,
                             reduction == Reduction::max_of_double ? MPI_DOUBLE : MPI_UINT64_T,
                             reduction == Reduction::sum_of_u64 ? MPI_SUM : MPI_MAX, comm_in(comm));
    }

    int sum_so_far(MpiHandle comm, std::uint64_t* value) const override {
        const std::uint64_t own = *value;
        return MPI_Scan(&own, value, 1, MPI_UINT64_T, MPI_SUM, comm_in(comm));
    }

    int broadcast(MpiHandle comm, void* bytes, int size, int root) const override {
        return MPI_Bcast(bytes, size, MPI_BYTE, root, comm_in(comm));
    }

    int gather_sizes(MpiHandle comm, int size, int* sizes) const override {
        return MPI_Gather(&size, 1, MPI_INT, sizes, 1, MPI_INT, 0, comm_in(comm));
    }

    int gather(MpiHandle comm, const void* bytes, int size, void* all, const int* sizes,
               const int* offsets) const override {
        return MPI_Gatherv(bytes, size, MPI_BYTE, all, sizes, offsets, MPI_BYTE, 0, comm_in(comm));
    }

    int sum_for_each(MpiHandle comm, const int* numbers, int* sum) const override {
        return MPI_Reduce_scatter_block(numbers, sum, 1, MPI_INT, MPI_SUM, comm_in(comm));
    }

    int start_send(MpiHandle comm, const void* bytes, int size, int to, int tag,
                   MpiHandle* request) const override {
        return pack<MPI_Request>(request, [&](MPI_Request* made) {
            return MPI_Isend(bytes, size, MPI_BYTE, to, tag, comm_in(comm), made);
        });
    }

    int start_receive(MpiHandle comm, void* bytes, int size, int from, int tag,
                      MpiHandle* request) const override {
        return pack<MPI_Request>(request, [&](MPI_Request* made) {
            return MPI_Irecv(bytes, size, MPI_BYTE, from, tag, comm_in(comm), made);
        });
    }

    int wait(MpiHandle request) const override {
        auto awaited = unpacked<MPI_Request>(request);
        return MPI_Wait(&awaited, MPI_STATUS_IGNORE);
    }

    int receive(MpiHandle comm, void* bytes, int size, int from, int tag) const override {
        return MPI_Recv(bytes, size, MPI_BYTE, from == any_rank ? MPI_ANY_SOURCE : from, tag, comm_in(comm),
                        MPI_STATUS_IGNORE);
    }

    long long hint(MpiHandle info, const char* key) const override {
        char text[32] = {};
        int is_set = 0;
        if (unpacked<MPI_Info>(info) != MPI_INFO_NULL)
            MPI_Info_get(unpacked<MPI_Info>(info), key, sizeof text - 1, text, &is_set);
        return is_set != 0 ? std::strtoll(text, nullptr, 10) : 0;
    }

    void release_hints(MpiHandle info) const override {
        auto released = unpacked<MPI_Info>(info);
        if (released != MPI_INFO_NULL) MPI_Info_free(&released);
    }

    double seconds() const override { return MPI_Wtime(); }

    int at_finalize(void (*callback)()) const override {
        const auto on_deletion = [](MPI_Comm, int, void* value, void*) noexcept -> int {
            reinterpret_cast<void (*)()>(value)();
            return MPI_SUCCESS;
        };
        int key = MPI_KEYVAL_INVALID;
        int code = MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_deletion, &key, nullptr);
        if (code == MPI_SUCCESS)
            code = MPI_Comm_set_attr(MPI_COMM_SELF, key, reinterpret_cast<void*>(callback));
        return code != MPI_SUCCESS ? code : MPI_Comm_free_keyval(&key);
    }

    int start(MpiHandle* world) const override {
        int provided = 0;
        const int code = MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
        if (code != MPI_SUCCESS) return code;
        return pack<MPI_Comm>(world, [](MPI_Comm* made) { return MPI_Comm_dup(MPI_COMM_WORLD, made); });
    }

    void finish() const override { MPI_Finalize(); }
    void abort() const override { MPI_Abort(MPI_COMM_WORLD, 1); }

    int share_with_world(void* function, std::int64_t access) const override {
        return reinterpret_cast<int (*)(std::int64_t, MPI_Comm, MPI_Info)>(function)(access, MPI_COMM_WORLD,
                                                                                     MPI_INFO_NULL);
    }
};

} // namespace
} // namespace h5bat

extern "C" __attribute__((visibility("default"))) const h5bat::Mpi* H5BAT_MPI_ENTRY() {
    static constexpr h5bat::Part part;
    return &part;
}
