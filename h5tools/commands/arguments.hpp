/// Puts the words of a command line as the parser needs them.
#pragma once

#include <string>
#include <vector>

namespace h5bat::tools {

/// `words` are those after the program's name. `help query` becomes `query --help`, and the numbers of a box
/// that the shell has parted become one word again.
std::vector<std::string> as_meant(std::vector<std::string> words);

} // namespace h5bat::tools
