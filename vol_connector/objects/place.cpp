#include "vol_connector/objects/place.hpp"

#include "vol_connector/main_file/hdf5_objects.hpp"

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

Place::Place(const Object& location, const char* name)
    : group_(&location), name_(name), parameters_(location.self()) {
    if (name != nullptr && !Transparent::active()) walk(location, name);
    parameters_ = group_->self();
    group_->expect_own();
}

Place::Place(const Object& location, const H5VL_loc_params_t& parameters)
    : group_(&location), name_(nullptr), parameters_(parameters) {
    if (Transparent::active() || parameters.type == H5VL_OBJECT_BY_SELF) return;
    if (parameters.type == H5VL_OBJECT_BY_NAME) {
        name_ = parameters.loc_data.loc_by_name.name;
        walk(location, name_);
        parameters_.loc_data.loc_by_name.name = name_;
    } else {
        H5VL_loc_by_idx_t& at = parameters_.loc_data.loc_by_idx;
        id_ = group_id(location, at.name);
        if (!id_.valid()) return; // the native call will say why
        group_ = object_behind(id_);
        at.name = ".";
        const auto get = [&](char* out, size_t size) {
            return H5Lget_name_by_idx(id_, ".", at.idx_type, at.order, at.n, out, size, at.lapl_id);
        };
        if (get(nullptr, 0) >= 0) name_ = (rest_ = text_from(get)).c_str();
        H5Eclear2(H5E_DEFAULT);
    }
    parameters_.obj_type = group_->type;
    group_->expect_own();
}

void Place::walk(const Object& location, const std::string& name) {
    for (size_t slash = name.find_last_of('/', name.find_last_not_of('/')); slash != std::string::npos;
         slash = way_to(name.substr(0, slash)).size() - 1) {
        id_ = group_id(location, name.substr(0, std::max<size_t>(slash, 1)).c_str());
        const size_t rest = name.find_first_not_of('/', slash);
        if (!id_.valid()) continue;
        group_ = object_behind(id_);
        name_ = (rest_ = rest == std::string::npos ? "." : name.substr(rest)).c_str();
        return;
    }
    // The id of a mounted file stands for the root of the file that it is mounted on.
    if (location.type != H5I_FILE || location.opening == nullptr || location.opening->parent == nullptr)
        return;
    id_ = start_of(location);
    group_ = object_behind(id_);
}

hid_t Place::root() {
    if (!root_.valid()) root_ = root_of(*group_->opening);
    return root_;
}

std::string Place::find_group_path() {
    if (group_->type == H5I_FILE) return "/";
    const H5O_info2_t info = native_info(group_->native, group_->type);
    if (info.type != H5O_TYPE_GROUP || info.rc == 0) return {};
    const std::string given = group_->path();
    std::string path = own_path_of(root(), given, info.token);
    const Layout& layout = group_->file->layout();
    const auto is_in_step = [&](const std::string& group) {
        return !group.empty() && layout.match_column(join_path(group, "any")).has_value();
    };
    if (info.rc == 1 && is_in_step(path)) return path;
    known_step_ = group_->file->residents().step_in(root(), path, info.token);
    if (!known_step_.empty() && leads_to(root(), known_step_, info.token)) return known_step_;
    // A soft link can give a step's name to a group that has another.
    return !is_in_step(path) && is_in_step(given) && leads_to(root(), given, info.token) ? given : path;
}

const std::string& Place::path() {
    if (path_) return *path_;
    const Transparent transparent;
    const std::string group = find_group_path();
    return path_.emplace(group.empty() ? "" : join_path(group, name_));
}

std::optional<std::string> Place::step() {
    if (path().empty()) return std::nullopt;
    if (!known_step_.empty()) return known_step_;
    return group_->file->layout().step_around(path());
}

void Place::admit(FunctionRef<Companions()> arriving) {
    if (!may_change_steps() || !group_->file->has_note()) return;
    const Transparent transparent;
    if (any_names(group_->options->independent, path())) return;
    Residents& residents = group_->file->residents();
    for (const std::string& numbered : steps_numbered_by(root(), path()))
        residents.expect_order(root(), numbered, {{path(), {}, {}, true}});
    const std::optional<std::string> around = step();
    if (!around) {
        if (!path().empty() && group_->file->options().write.loses_rows())
            group_->file->bystanders().note(path());
        return;
    }
    about(path(), [&] { residents.expect_order(root(), *around, arriving()); });
    group_->file->committer().note_attributes(*around);
}

void Place::close() {
    root_ = {};
    if (id_.valid()) id_.close();
}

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
