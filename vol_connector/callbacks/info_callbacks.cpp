/// The connector's information in file access properties: its options.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/files/access_options.hpp"
#include "vol_connector/host/boundary.hpp"

namespace h5bat {
namespace {

const ConnectorInfo& info_of(const void* info) {
    return *static_cast<const ConnectorInfo*>(info);
}

bool is_from_environment(std::string_view text) {
    const char* variable = std::getenv("HDF5_VOL_CONNECTOR");
    return variable != nullptr && !text.empty() &&
           std::string_view(variable).find(text) != std::string_view::npos;
}

/// HDF5 reads the environment while it starts, and carries on half started if that fails. So a mistake
/// there is kept, and it is opening or creating a file that fails with it.
ConnectorInfo parse_info(std::string_view text) {
    try {
        return {std::make_shared<Options>(parse_options(text)), {}};
    } catch (const Error& error) {
        if (!is_from_environment(text)) throw;
        auto unparsed = std::make_shared<Options>();
        unparsed->text = text;
        return {std::move(unparsed), fmt::format("HDF5_VOL_CONNECTOR: {}", error.what())};
    }
}

} // namespace

void set_info_callbacks(H5VL_class_t& connector) {
    H5VL_info_class_t& callbacks = connector.info_cls;
    callbacks.size = sizeof(ConnectorInfo);
    callbacks.copy = [](const void* info) noexcept {
        return guarded(LogLevel::warn,
                       [&]() -> void* { return std::make_unique<ConnectorInfo>(info_of(info)).release(); });
    };
    callbacks.cmp = [](int* order, const void* first, const void* second) noexcept -> herr_t {
        *order = info_of(first).options->text.compare(info_of(second).options->text);
        return 0;
    };
    callbacks.free = [](void* info) noexcept -> herr_t {
        delete static_cast<ConnectorInfo*>(info);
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
        return guarded(LogLevel::warn,
                       [&] { *info = std::make_unique<ConnectorInfo>(parse_info(text)).release(); });
    };
}

void select_connector(hid_t access, std::shared_ptr<const Options> options) {
    set_options(access, connector_class(), std::move(options));
}

} // namespace h5bat
