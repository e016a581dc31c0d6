#pragma once

#include "layout/base/function_ref.hpp"

#include <string>

namespace h5bat::tools {

/// Gives each line of a text file in UTF-8, whatever its line ends and its byte-order mark. The path "-" is
/// standard input. Fails on what is not text.
void for_each_line(const std::string& path, FunctionRef<void(const std::string&)> take);

} // namespace h5bat::tools
