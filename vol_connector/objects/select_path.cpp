#include "vol_connector/objects/select_path.hpp"

namespace h5bat {
namespace {

constexpr std::string_view door = "/select/";

bool link_exists(const Object& location, const std::string& path) {
    hbool_t found = false;
    const H5VL_loc_params_t named = location.by_name(path.c_str());
    H5VL_link_specific_args_t arguments{H5VL_LINK_EXISTS, {}};
    arguments.args.exists.exists = &found;
    if (native().link_cls.specific(location.native, &named, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr) <
        0)
        H5Eclear2(H5E_DEFAULT);
    return found;
}

} // namespace

Resolved::Resolved(const Object& location, const char* name) : name_(name), lineage_(location) {
    follow(location);
}

Resolved::Resolved(const Object& location, const H5VL_loc_params_t& parameters)
    : name_(nullptr), parameters_(parameters), lineage_(location) {
    const char** named = parameters.type == H5VL_OBJECT_BY_NAME  ? &parameters_.loc_data.loc_by_name.name
                         : parameters.type == H5VL_OBJECT_BY_IDX ? &parameters_.loc_data.loc_by_idx.name
                                                                 : nullptr;
    if (named == nullptr) return;
    name_ = *named;
    follow(location);
    *named = name_;
}

void Resolved::follow(const Object& location) {
    // Every view has an equals sign, so this is all that other names cost.
    if (name_ == nullptr || Transparent::active() || std::strchr(name_, '=') == nullptr) return;
    const std::string path = join_path(name_[0] == '/' ? "/" : location.path(), name_);
    const size_t view = path.rfind(door, path.find('='));
    if (view == std::string::npos || !path.starts_with(std::string(metadata_path) + "/")) return;
    const std::string step = join_path("/", path.substr(metadata_path.size(), view - metadata_path.size()));
    if (step != "/" && !link_exists(location, step)) return;

    const size_t first = view + door.size();
    const size_t end = std::min(path.size(), path.find('/', first));
    lineage_.options = about(path, [&] {
        return std::make_shared<Options>(with_view(*location.options, path.substr(first, end - first)));
    });
    real_path_ = join_path(step, "." + path.substr(end));
    name_ = real_path_.c_str();
}

} // namespace h5bat
