/// The plugin's place, and its options as text.
#pragma once

#include "layout/base/text.hpp"

#include <algorithm>
#include <string>

namespace h5bat::tools {

/// The folder with the plugin that was built or installed with this command. Fails if it is gone.
std::string plugin_folder();

constexpr const char* plugin_name = "libh5bat.so";

/// An environment variable, or "" if it is not set.
std::string environment(const char* name);

/// The connector's options as text: "key=value;key=value".
inline bool has_setting(const std::string& options, std::string_view key) {
    const std::vector<std::string> settings = split_outside_quotes(options, ';');
    return std::any_of(settings.begin(), settings.end(),
                       [&](const std::string& one) { return lowered(split(one, '=').front()) == key; });
}

/// Either may be empty.
inline std::string both_settings(const std::string& first, const std::string& second) {
    return first + (first.empty() || second.empty() ? "" : ";") + second;
}

} // namespace h5bat::tools
