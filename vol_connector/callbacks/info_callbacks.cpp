/// The connector's information in file access properties: its options.

#include "layout/base/text.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/h5bat.h"

namespace h5bat {
namespace {

struct Info {
    std::shared_ptr<const Options> options;
    std::string error; ///< Why the options did not parse.
};

const Info& info_of(const void* info) {
    return *static_cast<const Info*>(info);
}

bool is_from_environment(std::string_view text) {
    const char* variable = std::getenv("HDF5_VOL_CONNECTOR");
    return variable != nullptr && !text.empty() &&
           std::string_view(variable).find(text) != std::string_view::npos;
}

/// HDF5 reads the environment while it starts, and carries on half started if that fails. So a mistake
/// there is kept, and it is opening or creating a file that fails with it.
Info parse_info(std::string_view text) {
    try {
        return {std::make_shared<Options>(parse_options(text)), {}};
    } catch (const Error& error) {
        if (!is_from_environment(text)) throw;
        auto unparsed = std::make_shared<Options>();
        unparsed->text = text;
        return {std::move(unparsed), fmt::format("HDF5_VOL_CONNECTOR: {}", error.what())};
    }
}

Handle connector_id() {
    return Handle(H5VLregister_connector(&connector_class(), H5P_DEFAULT));
}

} // namespace

void set_info_callbacks(H5VL_class_t& connector) {
    H5VL_info_class_t& callbacks = connector.info_cls;
    callbacks.size = sizeof(Info);
    callbacks.copy = [](const void* info) noexcept {
        return guarded(LogLevel::warn,
                       [&]() -> void* { return std::make_unique<Info>(info_of(info)).release(); });
    };
    callbacks.cmp = [](int* order, const void* first, const void* second) noexcept -> herr_t {
        *order = info_of(first).options->text.compare(info_of(second).options->text);
        return 0;
    };
    callbacks.free = [](void* info) noexcept -> herr_t {
        delete static_cast<Info*>(info);
        return 0;
    };
    callbacks.to_str = [](const void* info, char** text) noexcept {
        return guarded(LogLevel::warn, [&] {
            const std::string& options = info_of(info).options->text;
            *text = static_cast<char*>(check(H5allocate_memory(options.size() + 1, true)));
            options.copy(*text, options.size());
        });
    };
    callbacks.from_str = [](const char* text, void** info) noexcept {
        return guarded(LogLevel::warn, [&] { *info = std::make_unique<Info>(parse_info(text)).release(); });
    };
}

std::shared_ptr<const Options> options_in(hid_t access) {
    // The properties name another connector if that one is stacked on this, and has not passed on ours.
    hid_t named = H5I_INVALID_HID;
    check(H5Pget_vol_id(access, &named));
    const Handle connector(named);
    H5VL_class_value_t value = 0;
    check(H5VLget_value(connector, &value));
    void* info = nullptr;
    if (value == H5BAT_VOL_VALUE) check(H5Pget_vol_info(access, &info));
    const std::unique_ptr<Info> copy(static_cast<Info*>(info));
    if (copy && !copy->error.empty()) fail(ErrorKind::argument, "{}", copy->error);
    return copy ? copy->options : std::make_shared<Options>();
}

void set_options(hid_t access, std::shared_ptr<const Options> options) {
    const Info info{std::move(options), {}};
    check(H5Pset_vol(access, connector_id(), &info));
}

} // namespace h5bat
