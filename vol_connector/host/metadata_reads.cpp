#include "vol_connector/host/metadata_reads.hpp"

#include "layout/hdf5/hdf5_host.hpp"

namespace h5bat {
namespace {

/// A file's setting for collective metadata reads.
enum class Collective : int { never = -1, in_some_calls = 0, always = 1 };

} // namespace

bool stop_broadcasting_metadata(void* native_file) {
    // It exchanges its arguments with the file's setting and with that of the call under way.
    const auto exchange = host()->function<void(void*, int*, bool*)>("H5F_set_coll_metadata_reads");
    if (exchange == nullptr) return false;
    int of_file = static_cast<int>(Collective::never);
    bool of_call = false;
    exchange(native_file, &of_file, &of_call);
    const auto before = static_cast<Collective>(of_file);
    if (before == Collective::in_some_calls) of_file = static_cast<int>(Collective::never);
    exchange(native_file, &of_file, &of_call);
    return before >= Collective::never && before <= Collective::always;
}

} // namespace h5bat
