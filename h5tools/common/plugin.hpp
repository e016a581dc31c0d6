#pragma once

#include <string>

namespace h5bat::tools {

/// The folder with the plugin that was built or installed with this command. Fails if it is gone.
std::string plugin_folder();

constexpr const char* plugin_name = "libh5bat.so";

/// An environment variable, or "" if it is not set.
std::string environment(const char* name);

} // namespace h5bat::tools
