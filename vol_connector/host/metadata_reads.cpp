#include "vol_connector/host/metadata_reads.hpp"

namespace h5bat {
namespace {

/// A file's setting for collective metadata reads.
enum class Collective : int { never = -1, in_some_calls = 0, always = 1 };

} // namespace
} // namespace h5bat

/// Exchanges its arguments with the file's setting and with that of the call under way.
extern "C" __attribute__((weak, visibility("default"))) void
H5F_set_coll_metadata_reads(void* file, int* of_file, bool* of_call);

namespace h5bat {

bool stop_broadcasting_metadata(void* native_file) {
    if (H5F_set_coll_metadata_reads == nullptr) return false;
    int of_file = static_cast<int>(Collective::never);
    bool of_call = false;
    H5F_set_coll_metadata_reads(native_file, &of_file, &of_call);
    const auto before = static_cast<Collective>(of_file);
    if (before == Collective::in_some_calls) of_file = static_cast<int>(Collective::never);
    H5F_set_coll_metadata_reads(native_file, &of_file, &of_call);
    return before >= Collective::never && before <= Collective::always;
}

} // namespace h5bat
