/// How messages write sizes and paths.
#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// 1.18 MiB
std::string byte_size(u64 bytes);

/// `text` as one argument of a command that can be pasted into a shell.
std::string shell_word(std::string_view text);

} // namespace h5bat
