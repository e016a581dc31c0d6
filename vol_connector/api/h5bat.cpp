/// The functions of h5bat.h that need neither a data set nor a query.

#include "layout/base/text.hpp"
#include "vol_connector/api/entry.hpp"
#include "vol_connector/api/handles.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/commit/committer.hpp"
#include "vol_connector/objects/object.hpp"
#include "vol_connector/views/ties.hpp"

#include <cmath>

namespace h5bat {

std::unique_lock<std::recursive_mutex> take_turn() {
    static auto* const turns = new std::recursive_mutex; // which outlasts the static destructors
    return is_in_transit ? std::unique_lock<std::recursive_mutex>() : std::unique_lock(*turns);
}

ssize_t give_text(const std::string& text, char* out, size_t size) {
    if (out != nullptr && size > 0) out[text.copy(out, size - 1)] = '\0';
    return static_cast<ssize_t>(text.size());
}

/// HDF5 may have a connector of this name from another file of the plugin, so that one reads the options.
void select_by_text(hid_t access, const std::string& options) {
    parse_options(options); // so that a mistake is reported as one, and not as a failure of HDF5
    const Handle connector(H5VLregister_connector(&connector_class(), H5P_DEFAULT));
    void* info = nullptr;
    check(H5VLconnector_str_to_info(options.c_str(), connector, &info));
    const auto free = [&](void* parsed) { H5VLfree_connector_info(connector, parsed); };
    const std::unique_ptr<void, decltype(free)> owned(info, free);
    check(H5Pset_vol(access, connector, info));
}

} // namespace h5bat

using namespace h5bat;

herr_t H5Pset_fapl_bat(hid_t fapl, const char* options) {
    return hdf5_call([&] { select_by_text(fapl, text_or_none(options)); });
}

const char* h5bat_last_error(void) {
    return Failure::last_message();
}

h5bat_error_kind h5bat_last_error_kind(void) {
    switch (Failure::last_kind()) {
    case ErrorKind::argument:
    case ErrorKind::unsupported: return H5BAT_ERROR_ARGUMENT;
    case ErrorKind::not_found: return H5BAT_ERROR_NOT_FOUND;
    case ErrorKind::memory: return H5BAT_ERROR_MEMORY;
    case ErrorKind::hdf5:
    case ErrorKind::mpi: return H5BAT_ERROR_LIBRARY;
    default: return H5BAT_ERROR_FILE;
    }
}

const char* h5bat_option_key(size_t index) {
    return option_key(index);
}

/// For the Python package: the handle of the instance that works with the libhdf5 at `address`, or null.
extern "C" H5BAT_API void* h5bat_private_instance(const void* address) {
    return guarded(LogLevel::off, [&] {
        const std::optional<Library> hdf5 = hdf5_at(address);
        if (!hdf5) fail(ErrorKind::version, "this h5py has no shared libhdf5");
        return instance_for(*hdf5).handle();
    });
}

/// For that too, which leaves the rules of quoting to this side.
extern "C" H5BAT_API ssize_t h5bat_private_quote(const char* name, char* out, size_t size) {
    return engine_call([&] { return give_text(quoted_name(unquoted_name(name)), out, size); });
}

extern "C" H5BAT_API ssize_t h5bat_private_count_settings(const char* text) {
    return engine_call([&] { return std::ssize(split_outside_quotes(text, ';')); });
}

/// For the Python package too: it steers yt in this process.
extern "C" H5BAT_API int h5bat_private_steer_yt() {
    is_yt_steered = true;
    return 0;
}

double h5bat_level_quality(uint64_t particles, int readers, uint64_t first, double scale, int level) {
    return guarded(LogLevel::off, [&]() -> double {
        const StandardArithmetic arithmetic;
        if (readers < 1 || first == 0 || !(scale >= 1) || level < -1) {
            fail(ErrorKind::argument, "levels need readers >= 1, first >= 1, scale >= 1 and level >= -1");
        }
        const double levels = static_cast<double>(level) + 1;
        const double growth = scale == 1 || level < 0 ? levels : (std::pow(scale, levels) - 1) / (scale - 1);
        const double through = std::floor(readers * static_cast<double>(first) * growth + 0.5);
        return through == 0 ? 0 : std::min(1.0, through / static_cast<double>(particles));
    });
}

herr_t h5bat_set_transit(hid_t file, h5bat_transit_callback callback, void* context,
                         h5bat_transit_mode mode) {
    return hdf5_call([&] {
        const Object* object = object_behind(file);
        if (object == nullptr || !object->may_change_steps())
            fail(ErrorKind::argument, "the file must be open for writing through the connector");
        Transit& transit = object->file->committer().transit = {nullptr, mode != H5BAT_ANALYSE_ONLY};
        if (callback == nullptr) return;
        transit.analyse = [=](const std::shared_ptr<StoredStep>& subfile) {
            const Transparent connected(false);
            h5bat_query query{{{subfile}, {}}, {}, subfile->index().path};
            const bool was_in_transit = std::exchange(is_in_transit, true);
            const herr_t result = callback(query.step.c_str(), &query, context);
            is_in_transit = was_in_transit;
            if (result < 0) fail(ErrorKind::argument, "the in-transit callback failed");
        };
    });
}
