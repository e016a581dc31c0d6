#include "h5tools/repair/attributes.hpp"

#include "vol_connector/columns/types.hpp"
#include "vol_connector/commit/metadata_group.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat::repair {
namespace {

/// Calls `visit(path, copy, in_step)` for each object in the index's image, parents first.
void for_each_copy(const StoredStep& step, FunctionRef<void(const std::string&, hid_t, bool)> visit) {
    const Bytes bytes = step.extras().attributes;
    if (bytes.empty()) return;
    const Handle image = open_image(bytes);
    std::vector<std::string> names = hard_links_below(image, true);
    names.insert(names.begin(), ".");
    const std::string& group = step.index().path;
    for (const std::string& name : names) {
        const std::string path = join_path("/", name);
        visit(path, Handle(H5Gopen2(image, path.c_str(), H5P_DEFAULT)),
              path == group || relative_path(group, path));
    }
}

bool has_attribute(hid_t object, const std::string& name) {
    return check(H5Aexists(object, name.c_str())) != 0;
}

bool differs(hid_t copy, hid_t object, const std::string& name) {
    return attribute_value(copy, name) != attribute_value(object, name);
}

void restore_object(hid_t root, const std::string& path, hid_t copy, bool replaces, Restoration& done) {
    const Handle object(H5Oopen(root, path.c_str(), H5P_DEFAULT));
    for (const std::string& name : attribute_names(copy)) {
        if (has_attribute(object, name) && !(replaces && differs(copy, object, name))) continue;
        copy_attribute(copy, object, name);
        if (holds_references(Handle(H5Aget_type(Handle(H5Aopen(copy, name.c_str(), H5P_DEFAULT)))))) {
            done.lost.push_back({attribute_label(path, name), "its references are now null"});
        } else {
            done.attributes.push_back(attribute_label(path, name));
        }
    }
}

} // namespace

bool holds_references(hid_t type) {
    return check(H5Tdetect_class(type, H5T_REFERENCE)) != 0;
}

std::optional<Bytes> attribute_value(hid_t object, const std::string& name) {
    const Handle attribute(H5Aopen(object, name.c_str(), H5P_DEFAULT));
    const Handle type(H5Tcopy(Handle(H5Aget_type(attribute))));
    const Handle space(H5Aget_space(attribute));
    if (holds_references(type)) return std::nullopt;
    const auto count = static_cast<size_t>(check(H5Sget_simple_extent_npoints(space)));
    expect_stored(count <= gib / size_of(type), "it is impossibly large");
    Bytes values(count * size_of(type));
    if (count != 0) check(H5Aread(attribute, type, values.data()));
    if (count == 0 || has_fixed_size(type)) return values;
    std::optional<Bytes> flat;
    if (check(H5Tis_variable_str(type)) != 0) {
        std::vector<std::string> texts;
        for (const char* text : std::span(reinterpret_cast<const char* const*>(values.data()), count))
            texts.emplace_back(text == nullptr ? "" : text);
        flat = serialise(texts);
    }
    check(H5Treclaim(type, space, H5P_DEFAULT, values.data()));
    return flat;
}

bool attributes_agree(hid_t root, const StoredStep& step) {
    bool agree = true;
    for_each_copy(step, [&](const std::string& path, hid_t copy, bool in_step) {
        if (!in_step) return;
        if (!is_reachable(root, path)) {
            agree = agree && stands_for_dataset(copy); // of a dataset there is nothing to bring back
            return;
        }
        const Handle object(H5Oopen(root, path.c_str(), H5P_DEFAULT));
        for (const std::string& name : attribute_names(copy))
            agree = agree && has_attribute(object, name) && !differs(copy, object, name);
    });
    return agree;
}

void restore_step_attributes(hid_t root, const StoredStep& step, Precedence precedence, Restoration& done) {
    for_each_copy(step, [&](const std::string& path, hid_t copy, bool in_step) {
        if (stands_for_dataset(copy) && !is_reachable(root, path))
            return done.lost.push_back({path, "it was not a column, so only the main file held it"});
        make_groups(root, path);
        restore_object(root, path, copy,
                       precedence >= (in_step ? Precedence::in_step : Precedence::everywhere), done);
    });
}

void restore_attributes_of(hid_t root, const StoredStep& step, const std::set<std::string>& paths,
                           Restoration& done) {
    for_each_copy(step, [&](const std::string& path, hid_t copy, bool) {
        if (paths.contains(path) && is_reachable(root, path)) restore_object(root, path, copy, false, done);
    });
}

} // namespace h5bat::repair
