#include "h5tools/common/plugin.hpp"

#include "layout/base/error.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/layouts/layout.hpp"

#include <cstdlib>

namespace h5bat::tools {

std::string plugin_folder() {
    const std::string home = parent_path(real_path("/proc/self/exe"));
    for (const char* relative : {H5BAT_INSTALLED_PLUGIN_DIR, H5BAT_BUILT_PLUGIN_DIR}) {
        const std::string folder = home + "/" + relative;
        if (identify(folder + "/" + plugin_name)) return real_path(folder);
    }
    fail(ErrorKind::io, "{} is not in {}/{}; install h5bat again", plugin_name, home,
         H5BAT_INSTALLED_PLUGIN_DIR);
}

std::string environment(const char* name) {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
}

} // namespace h5bat::tools
