#include "vol_connector/views/yt_guard.hpp"

#include "layout/base/error.hpp"

#include <link.h>

namespace h5bat {

void expect_no_unsteered_yt() {
    static unsigned long long loads_without_yt = 0;
    struct Search {
        unsigned long long loads = 0;
        bool has_yt = false;
    } search;
    const auto look = [](dl_phdr_info* library, size_t, void* given) noexcept {
        auto& found = *static_cast<Search*>(given);
        found.loads = library->dlpi_adds;
        found.has_yt = std::string_view(library->dlpi_name).find("/yt/geometry/particle_oct_container.") !=
                       std::string_view::npos;
        return found.has_yt || found.loads == loads_without_yt ? 1 : 0;
    };
    if (!is_yt_steered) dl_iterate_phdr(look, &search);
    if (search.has_yt) {
        fail(ErrorKind::unsupported,
             "this process has loaded yt, which would keep an index of the view beside the snapshot and use "
             "it in "
             "later runs; import h5bat before loading the file, or cut the view out with h5bat export");
    }
    loads_without_yt = search.loads;
}

} // namespace h5bat
