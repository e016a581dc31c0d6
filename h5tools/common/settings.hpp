/// The connector's options as text: "key=value;key=value".
#pragma once

#include "layout/base/text.hpp"

#include <algorithm>

namespace h5bat::tools {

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
