#pragma once

#include <set>
#include <string>

namespace h5bat::tools {

/// The symbols that a shared library defines, read from its file. Loading it here could clash with the
/// libraries of the command itself.
std::set<std::string> exports_of(const std::string& library);

} // namespace h5bat::tools
