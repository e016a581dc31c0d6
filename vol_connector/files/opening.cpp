#include "vol_connector/files/opening.hpp"

#include "vol_connector/host/native.hpp"

namespace h5bat {
namespace {

/// By native file. Never destroyed, as files are closed at exit after the static destructors have run.
std::map<void*, Opening>& all_openings() {
    static auto* openings = new std::map<void*, Opening>;
    return *openings;
}

} // namespace

Openings Opening::subtree() {
    Openings found{this};
    for (size_t next = 0; next < found.size(); ++next) {
        const Openings& below = found[next]->children;
        found.insert(found.end(), below.begin(), below.end());
    }
    return found;
}

Openings Opening::family() {
    return parent == nullptr ? subtree() : parent->family();
}

bool Opening::ends_with(H5I_type_t closing) {
    const bool closes_objects = closing == H5I_FILE && file->access().closes_objects;
    if (!closes_objects && ids > 1) return false;
    int left = -1;
    for (const Opening* member : family()) left += closes_objects ? member->file_ids : member->ids;
    return left == 0;
}

int count_ids(const Openings& openings) {
    int ids = 0;
    for (const Opening* opening : openings) ids += opening->ids;
    return ids;
}

Opening* find_opening(void* native_file) {
    const auto found = all_openings().find(native_file);
    return found == all_openings().end() ? nullptr : &found->second;
}

Opening& add_opening(void* native_file, std::shared_ptr<OpenFile> file) {
    Opening& opening = all_openings()[native_file];
    opening.native = native_file;
    opening.file = std::move(file);
    return opening;
}

void forget_if_unused(Opening& opening) noexcept {
    const auto is_used = [](const auto& self, const Opening& member) -> bool {
        return member.ids != 0 || std::any_of(member.children.begin(), member.children.end(),
                                              [&](const Opening* child) { return self(self, *child); });
    };
    const auto forget = [](const auto& self, const Opening& member) -> void {
        for (const Opening* child : member.children) self(self, *child);
        void* native_file = member.native;
        all_openings().erase(native_file);
    };
    const Opening* top = &opening;
    while (top->parent != nullptr) top = top->parent;
    if (!is_used(is_used, *top)) forget(forget, *top);
}

Openings live_openings(const OpenFile& file) {
    Openings live;
    for (auto& entry : all_openings()) {
        Opening& opening = entry.second;
        if (opening.file.get() == &file && !opening.is_ending && !opening.is_private)
            live.push_back(&opening);
    }
    return live;
}

std::shared_ptr<OpenFile> find_file(unsigned long number) {
    for (const auto& entry : all_openings()) {
        if (entry.second.file->access().number == number) return entry.second.file;
    }
    return nullptr;
}

Openings one_opening_of_each_file() {
    std::map<unsigned long, Opening*> by_number;
    for (auto& entry : all_openings()) {
        if (!entry.second.is_private)
            by_number.try_emplace(entry.second.file->access().number, &entry.second);
    }
    Openings openings;
    for (const auto& entry : by_number) openings.push_back(entry.second);
    return openings;
}

Handle register_group(void* group) {
    const hid_t id = H5VLwrap_register(group, H5I_GROUP);
    if (id < 0) close_native(group, H5I_GROUP, H5P_DATASET_XFER_DEFAULT);
    return Handle(id);
}

Handle root_of(Opening& opening) {
    if (opening.parent != nullptr && opening.unmounted == nullptr) {
        void* again = nullptr;
        H5VL_file_specific_args_t reopening{H5VL_FILE_REOPEN, {}};
        reopening.args.reopen.file = &again;
        check(native().file_cls.specific(opening.native, &reopening, H5P_DATASET_XFER_DEFAULT, nullptr));
        opening.unmounted = &add_opening(again, opening.file);
        opening.unmounted->is_private = true;
        opening.unmounted->ids = 1;
        H5VL_optional_args_t finishing{H5VL_NATIVE_FILE_POST_OPEN, nullptr};
        check(native().file_cls.optional(again, &finishing, H5P_DATASET_XFER_DEFAULT, nullptr));
    }
    const H5VL_loc_params_t self{H5I_FILE, H5VL_OBJECT_BY_SELF, {}};
    void* root = check(
        native().group_cls.open((opening.parent != nullptr ? *opening.unmounted : opening).native, &self, "/",
                                H5P_GROUP_ACCESS_DEFAULT, H5P_DATASET_XFER_DEFAULT, nullptr));
    Handle id = register_group(root);
    if (file_number(native_file_of(root, H5I_GROUP)) != opening.file->access().number)
        fail(ErrorKind::unsupported, "h5bat has lost track of where {} is mounted",
             opening.file->access().name);
    return id;
}

} // namespace h5bat
