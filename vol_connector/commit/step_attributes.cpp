#include "vol_connector/commit/metadata_group.hpp"

#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/main_file/stand_in.hpp"

#include <algorithm>

namespace h5bat {
namespace {

/// The comment on a group of the image that stands for a dataset.
constexpr const char* dataset_comment = "dataset";

void unless_refused(FunctionRef<void()> work) {
    try {
        work();
    } catch (const Hdf5Error&) { // NOLINT(bugprone-empty-catch): the main file still has it
    }
}

class Mirror {
public:
    explicit Mirror(hid_t root) : root_(root) {}

    void add(const std::string& path, const H5O_info2_t& info, bool even_if_bare) {
        if (info.num_attrs == 0 && !even_if_bare) return;
        if (!file_.valid()) file_ = scratch_file();
        const Handle copy(path == "/"
                              ? H5Gopen2(file_, "/", H5P_DEFAULT)
                              : H5Gcreate2(file_, path.c_str(), making_parents(), H5P_DEFAULT, H5P_DEFAULT));
        if (info.type != H5O_TYPE_GROUP) check(H5Oset_comment(copy, dataset_comment));
        if (info.num_attrs == 0) return;
        const Handle original = open_even_if_open(root_, path);
        for (const std::string& name : attribute_names(original))
            unless_refused([&] { copy_attribute(original, copy, name); });
    }

    Bytes image() const {
        if (!file_.valid()) return {};
        check(H5Fflush(file_, H5F_SCOPE_LOCAL));
        Bytes bytes(static_cast<size_t>(check(H5Fget_file_image(file_, nullptr, 0))));
        check(H5Fget_file_image(file_, bytes.data(), bytes.size()));
        return bytes;
    }

private:
    hid_t root_;
    Handle file_;
};

} // namespace

Bytes mirror_step(hid_t root, const std::string& step, const std::vector<std::string>& columns) {
    const Transparent transparent;
    if (step.empty() || own_path(root, step).empty() || object_info(root, step).type != H5O_TYPE_GROUP)
        return {};
    Mirror mirror(root);
    std::vector<std::string> ancestry{step};
    while (ancestry.front() != "/") ancestry.insert(ancestry.begin(), parent_path(ancestry.front()));
    for (const std::string& path : ancestry) {
        H5O_info2_t info = object_info(root, path);
        if (path == "/" && info.num_attrs != 0) --info.num_attrs; // the note
        unless_refused([&] { mirror.add(path, info, false); });
    }
    const Handle group(H5Gopen2(root, step.c_str(), H5P_DEFAULT));
    for (const std::string& name : hard_links_below(group, true)) {
        const std::string path = join_path(step, name);
        if (path == metadata_path || relative_path(std::string(metadata_path), path)) continue;
        unless_refused([&] {
            const H5O_info2_t info = object_info(group, name);
            const bool is_native = info.type == H5O_TYPE_DATASET && std::ranges::count(columns, name) == 0 &&
                                   !stand_in_at(group, name);
            mirror.add(path, info, is_native); // so that recovery can say what it lost
        });
    }
    Bytes image;
    unless_refused([&] { image = mirror.image(); });
    return image;
}

bool stands_for_dataset(hid_t group) {
    return check(H5Oget_comment(group, nullptr, 0)) != 0;
}

} // namespace h5bat
