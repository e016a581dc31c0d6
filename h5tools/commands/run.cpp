#include "h5tools/commands/commands.hpp"
#include "h5tools/common/plugin.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/options/options.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

namespace h5bat::tools {
namespace {

void set_variable(const char* name, const std::string& value) {
    if (setenv(name, value.c_str(), 1) != 0) fail(ErrorKind::memory, "cannot set {}", name);
}

/// The plugin's folder, and then those that HDF5 searches now, which hold the program's filters.
std::string plugin_path() {
    std::vector<std::string> folders{plugin_folder()};
    unsigned count = 0;
    check(H5PLsize(&count));
    for (unsigned index = 0; index < count; ++index) {
        std::string folder = text_from([&](char* out, size_t size) { return H5PLget(index, out, size); });
        if (folder != folders.front() && access(folder.c_str(), F_OK) == 0)
            folders.push_back(std::move(folder));
    }
    return joined(folders, ":");
}

} // namespace

int run(const Request& request) {
    std::string options = both_settings(request.options, request.view);
    std::replace(options.begin(), options.end(), '\n', ' '); // HDF5 reads only the first line
    // A mistake costs less here than after a job has started.
    if (parse_options(options).has_view()) {
        const std::string earlier = environment("PYTHONPATH");
        set_variable("PYTHONPATH", plugin_folder() + "/python" + (earlier.empty() ? "" : ":" + earlier));
    }
    set_variable("HDF5_PLUGIN_PATH", plugin_path());
    set_variable("HDF5_VOL_CONNECTOR", options.empty() ? H5BAT_VOL_NAME : H5BAT_VOL_NAME " " + options);
    std::vector<std::string> words = request.command;
    std::vector<char*> arguments(words.size() + 1);
    std::transform(words.begin(), words.end(), arguments.begin(),
                   [](std::string& word) { return word.data(); });
    execvp(arguments.front(), arguments.data());
    fail(ErrorKind::io, "cannot run {}: {}", words.front(), std::strerror(errno));
}

} // namespace h5bat::tools
