#include "vol_connector/layouts/links.hpp"

namespace h5bat {

bool has_link(hid_t location, const std::string& path) {
    for (size_t end = path.find('/', 1);; end = path.find('/', end + 1)) {
        const std::string way = path.substr(0, end);
        if (way != "." && check(H5Lexists(location, way.c_str(), H5P_DEFAULT)) == 0) return false;
        if (end == std::string::npos) return true;
    }
}

std::vector<FoundLink> links_below(hid_t group, bool recursive) {
    const H5L_iterate2_t add = [](hid_t, const char* name, const H5L_info2_t* link, void* found) noexcept {
        try {
            static_cast<std::vector<FoundLink>*>(found)->push_back({name, link->type});
            return 0;
        } catch (const std::bad_alloc&) {
            return -1;
        }
    };
    std::vector<FoundLink> links;
    check(recursive ? H5Lvisit2(group, H5_INDEX_NAME, H5_ITER_INC, add, &links)
                    : H5Literate2(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &links));
    return links;
}

std::vector<std::string> hard_links_below(hid_t group, bool recursive) {
    std::vector<std::string> names;
    for (FoundLink& link : links_below(group, recursive)) {
        if (link.type == H5L_TYPE_HARD) names.push_back(std::move(link.path));
    }
    return names;
}

std::vector<std::string> link_names_in(hid_t location, const std::string& path) {
    const Handle group = Handle::attempt(H5Gopen2(location, path.c_str(), H5P_DEFAULT));
    std::vector<std::string> names;
    for (FoundLink& link : group.valid() ? links_below(group, false) : std::vector<FoundLink>{})
        names.push_back(std::move(link.path));
    return names;
}

} // namespace h5bat
