#pragma once

#include <span>
#include <string_view>

namespace h5bat::tools {

/// A file of web/, which the build puts in the binary.
struct Asset {
    std::string_view name;
    std::string_view contents;
};

std::span<const Asset> web_assets();

} // namespace h5bat::tools
