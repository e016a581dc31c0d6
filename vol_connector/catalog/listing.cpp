#include "vol_connector/catalog/listing.hpp"

#include "vol_connector/catalog/native_steps.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat {
namespace {

std::vector<FoundLink> links_in(hid_t root, const std::string& group) {
    std::vector<FoundLink> links = links_below(Handle(H5Gopen2(root, group.c_str(), H5P_DEFAULT)), false);
    for (FoundLink& link : links) link.path = join_path(group, link.path);
    std::erase_if(links, [](const FoundLink& link) { return link.path == metadata_path; });
    return links;
}

class Lister {
public:
    Lister(MainFile& file, std::string top) : file_(file), root_(file.root()), top_(std::move(top)) {}

    using Kind = ListedStep::Kind;

    static std::map<std::string, Kind> through_links(MainFile& file, const std::string& group,
                                                     bool follows_more) {
        std::map<std::string, Kind> steps;
        follow_links(file, group, [&](MainFile& holder, const std::string& own) {
            for (const auto& [path, kind] : Lister(holder, own).run(follows_more))
                steps[join_path(group, relative_path(own, path).value_or("."))] = kind;
        });
        return steps;
    }

    std::vector<std::string> indexed(size_t most) {
        if (is_new_group(top_)) find_indexed(top_, most);
        return mapped(steps_, [&](const auto& entry) { return entry.first; });
    }

private:
    std::map<std::string, Kind> run(bool follows_links) {
        for (const std::string& path : indexed(SIZE_MAX)) series_.insert(series_of(path));
        seen_ = {};
        follows_links_ = follows_links;
        find_others({top_, H5L_TYPE_HARD});
        return std::move(steps_);
    }

    bool is_new_group(const std::string& path) {
        const H5O_info2_t object = object_info(root_, path);
        return object.type == H5O_TYPE_GROUP && seen_.add(object);
    }

    /// A stand-in is a dataset that is stored elsewhere, as a virtual one is.
    bool may_show_step(const std::string& path) const {
        if (object_info(root_, path).type != H5O_TYPE_DATASET) return false;
        const Handle creation(H5Dget_create_plist(open_even_if_open(root_, path)));
        return check(H5Pget_layout(creation)) == H5D_VIRTUAL || check(H5Pget_external_count(creation)) != 0;
    }

    void find_indexed(const std::string& group, size_t most) {
        bool has_shown = false;
        std::vector<std::string> below;
        for (const FoundLink& link : links_in(root_, group)) {
            if (link.type != H5L_TYPE_HARD) continue;
            if (is_new_group(link.path)) below.push_back(link.path);
            has_shown = has_shown || may_show_step(link.path);
        }
        // Its step is the nearest group around it that is one.
        for (std::string around = group; has_shown && searched_.insert(around).second;
             around = parent_path(around))
            has_shown = !take_if_step(around) && around != top_;
        for (const std::string& path : below) {
            if (steps_.size() < most && object_info(root_, path).fileno == object_info(root_, ".").fileno)
                find_indexed(path, most);
        }
    }

    bool take_if_step(const std::string& group) {
        std::string path = group;
        try {
            const std::optional<FoundStep> found = find_step(file_, group);
            if (!found || found->is_borrowed) return false;
            // Of a group's several names, the one that it was written under is listed.
            const std::string own = found->address ? file_.committed(*found->address)->index().path : group;
            if (own != group && relative_path(top_, own) &&
                leads_to(root_, own, object_info(root_, group).token))
                path = own;
        } catch (const Error& error) {
            if (error.kind() == ErrorKind::memory) throw;
            return add(path, Kind::lost);
        }
        return add(path, Kind::indexed);
    }

    /// Whether there is a step of any kind at or below the link.
    bool find_others(const FoundLink& link) {
        const std::string& path = link.path;
        if (steps_.contains(path)) return true;
        const bool is_in_series = series_.contains(series_of(path));
        const bool is_known = Layout{nullptr}.convention_of(path) != nullptr;
        if (link.type == H5L_TYPE_SOFT)
            return is_in_series && has_object(root_, path) && take_if_native(path);
        if (link.type != H5L_TYPE_HARD)
            return (is_in_series || Layout{nullptr}.epoch_of(path)) && take_linked(path);
        if (!is_new_group(path)) return false;
        if (is_in_series || (is_known && native_positions_in(root_, path))) return take_if_native(path);
        bool has_steps = false;
        for (const FoundLink& below : links_in(root_, path)) has_steps = find_others(below) || has_steps;
        return has_steps || (is_known && take_if_native(path));
    }

    bool take_if_native(const std::string& path) {
        if (!has_rows(root_,
                      path)) // openPMD may have its records right in `particles`, or no species there yet
            return (last_name(path) != "particles" || has_link(root_, path + "/position")) &&
                   add(path, Kind::empty);
        return find_stand_ins(root_, path).empty() && add(path, Kind::native);
    }

    bool take_linked(const std::string& path) {
        if (!follows_links_ || !has_object(root_, path)) return add(path, Kind::native);
        if (object_info(root_, path).type != H5O_TYPE_GROUP) return false;
        for (const auto& [name, kind] : through_links(file_, path, false)) add(name, kind);
        return true;
    }

    bool add(const std::string& path, Kind kind) {
        steps_.emplace(path, kind);
        return true;
    }

    MainFile& file_;
    hid_t root_;
    std::string top_;
    bool follows_links_ = false;
    Seen seen_;
    std::set<std::string> searched_;
    std::set<std::string> series_;
    std::map<std::string, Kind> steps_;
};

} // namespace

std::vector<ListedStep> steps_below(MainFile& file, const std::string& group) {
    if (!has_link(file.root(), group)) return {};
    if (!has_object(file.root(), group)) return {{group, ListedStep::Kind::native}}; // a link that dangles
    std::vector<ListedStep> steps;
    for (const auto& [path, kind] : Lister::through_links(file, group, true)) steps.push_back({path, kind});
    sort_naturally(steps, &ListedStep::path);
    return steps;
}

std::vector<std::string> indexed_steps(MainFile& file, size_t most) {
    return Lister(file, "/").indexed(most);
}

std::vector<std::string> numbered_links(hid_t root, const std::string& base) {
    std::vector<std::string> numbered;
    Seen seen;
    for (std::vector<std::string> pending{base}; !pending.empty();) {
        const std::string group = std::move(pending.back());
        pending.pop_back();
        const H5O_info2_t object = object_info(root, group);
        if (object.type != H5O_TYPE_GROUP || !seen.add(object)) continue;
        for (FoundLink& link : links_in(root, group)) {
            if (time_in(link.path.substr(base == "/" ? 0 : base.size())) != std::string::npos) {
                numbered.push_back(std::move(link.path));
            } else if (link.type == H5L_TYPE_HARD && !step_number(last_name(link.path))) {
                pending.push_back(std::move(link.path));
            }
        }
    }
    return numbered;
}

} // namespace h5bat
