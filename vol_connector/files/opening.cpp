#include "vol_connector/files/opening.hpp"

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

} // namespace h5bat
