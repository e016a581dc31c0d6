#include "layout/query/view.hpp"

#include "layout/base/error.hpp"

namespace h5bat {

Region Region::from_corners(std::span<const double> corners) {
    if (corners.size() != 4 && corners.size() != 6) {
        fail(ErrorKind::argument, "a box is x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1, but this has {} numbers",
             corners.size());
    }
    Region region{corners.size() / 2, {}};
    for (size_t axis = 0; axis < region.axes; ++axis) {
        const double low = region.box.low[axis] = corners[axis];
        const double high = region.box.high[axis] = corners[region.axes + axis];
        if (low <= high) continue;
        fail(ErrorKind::argument,
             "the box is reversed: {0}0 = {1} is not at or below {0}1 = {2}; give the low corner first",
             "xyz"[axis], low, high);
    }
    return region;
}

bool View::applies_to(std::string_view path) const {
    return species.empty() || std::ranges::any_of(species, [&](const std::string& name) {
               return name.starts_with('/') ? path == name : path.ends_with("/" + name);
           });
}

} // namespace h5bat
