#include "vol_connector/objects/object_copy.hpp"

#include "layout/base/path.hpp"
#include "layout/read/fetch.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/files/registry.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/objects/datasets.hpp"
#include "vol_connector/objects/link_changes.hpp"

#include <bit>

namespace h5bat {
namespace {

constexpr u64 block_bytes = 64 * mib;

/// An id from which `name` leads where it does from `location`, which need not be a group.
Handle start_with(const Object& location, std::shared_ptr<const Options> options,
                  std::string_view name = "/") {
    const bool is_group = location.type == H5I_FILE || location.type == H5I_GROUP;
    const Transparent transparent; // it is only somewhere to start from
    Handle start = is_group || name.starts_with('/') ? start_of(location) : opened_again(location);
    object_behind(start)->options = std::move(options);
    if (!name.starts_with('/')) object_behind(start)->show_like(location);
    return start;
}

/// The links of a group in the order of their creation, or none if it does not track that.
std::vector<std::string> creation_order(hid_t group) {
    unsigned flags = 0;
    check(H5Pget_link_creation_order(Handle(H5Gget_create_plist(group)), &flags));
    H5G_info_t info{};
    check(H5Gget_info(group, &info));
    std::vector<std::string> names;
    for (hsize_t index = 0; flags != 0 && index < info.nlinks; ++index) {
        names.push_back(text_from([&](char* out, size_t size) {
            return H5Lget_name_by_idx(group, ".", H5_INDEX_CRT_ORDER, H5_ITER_INC, index, out, size,
                                      H5P_DEFAULT);
        }));
    }
    return names;
}

/// A link that is moved counts as newly created.
void restore_order(hid_t group, const std::vector<std::string>& names) {
    constexpr const char* aside = "h5bat: a link that is being reordered";
    for (const std::string& name : names) {
        check(H5Lmove(group, name.c_str(), group, aside, H5P_DEFAULT, H5P_DEFAULT));
        check(H5Lmove(group, aside, group, name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
    }
}

class Replacer {
public:
    /// `referenced` are the objects that HDF5 has copied because references lead to them.
    Replacer(const CopyRequest& request, hid_t source, hid_t target,
             const std::vector<std::string>& referenced)
        : request_(request), source_(source), target_(target), referenced_(referenced) {}

    void replace_all() {
        survey();
        for (const std::string& path : referenced_) survey_referenced(path);
        std::optional<ExpandedReferences> references;
        if (request_.expands_references && !replaced_.empty()) {
            std::map<Token, std::string> places;
            for (const auto& [key, dataset] : replaced_) places.try_emplace(key.first, dataset.paths.front());
            references.emplace(target_, objects_, places);
        }
        // All are unlinked first, so that no new column takes a copied one for its neighbour.
        std::vector<Handle> copies;
        std::map<std::string, std::vector<std::string>> orders;
        for (const auto& [key, dataset] : replaced_) {
            copies.emplace_back(H5Dopen2(target_, dataset.paths.front().c_str(), H5P_DEFAULT));
            for (const std::string& path : dataset.paths) {
                const std::string group = way_to(path) + ".";
                if (path != in_target(".") && !orders.contains(group))
                    orders[group] = creation_order(open_group(group));
                check(H5Ldelete(target_, path.c_str(), H5P_DEFAULT));
            }
        }
        auto copy = copies.begin();
        for (const auto& entry : replaced_) replace(*copy++, entry.second);
        for (const auto& [group, names] : orders) restore_order(open_group(group), names);
        if (references) references->redirect();
    }

private:
    /// A copied dataset that must be made anew.
    struct Replaced {
        std::string original;           ///< From the source.
        std::vector<std::string> paths; ///< From the target: all at which it shows the same particles.
    };

    static std::string below(const char* base, const std::string& path) {
        return path == "." ? base : fmt::format("{}/{}", base, path);
    }
    std::string in_target(const std::string& path) const { return below(request_.target.name(), path); }
    Handle open_group(const std::string& path) const {
        return Handle(H5Gopen2(target_, path.c_str(), H5P_DEFAULT));
    }

    std::vector<FoundLink> links_at(const std::string& top) const {
        std::vector<FoundLink> links{{".", H5L_TYPE_HARD}};
        if (object_info(target_, top).type == H5O_TYPE_GROUP)
            std::ranges::copy(links_below(open_group(top), true), std::back_inserter(links));
        return links;
    }

    /// Has the copy's counts follow the source's view, and finds the datasets that must be made anew.
    void survey() {
        for (const auto& [path, kind] : links_at(in_target("."))) {
            const std::string original = below(request_.source_name, path);
            if (kind != H5L_TYPE_HARD) {
                expect_link_to_hold(original);
                continue;
            }
            const H5O_info2_t info = object_info(target_, objects_.emplace_back(in_target(path)));
            if (info.type == H5O_TYPE_GROUP && info.num_attrs != 0) restate_counts(original, in_target(path));
            if (info.type != H5O_TYPE_DATASET) continue;
            const bool is_stand_in = stand_in_at(target_, in_target(path)).has_value();
            const Transparent connected(false);
            const Handle dataset = open_even_if_open(source_, original);
            const Object& shown = *object_behind(dataset);
            if (!is_stand_in && !shown.excerpt) continue;
            replaced_.try_emplace({std::bit_cast<Token>(info.token), shown.shown_for}, Replaced{original, {}})
                .first->second.paths.push_back(in_target(path));
        }
    }

    /// HDF5 does not say what these are copies of, but a stand-in does.
    void survey_referenced(const std::string& top) {
        if (request_.source_options->has_view()) {
            fail(ErrorKind::unsupported, "under a view, a copy cannot take what its references lead to; copy "
                                         "without H5O_COPY_EXPAND_REFERENCE_FLAG, or use h5bat export");
        }
        for (const FoundLink& link : links_at(top)) {
            if (link.type != H5L_TYPE_HARD) continue;
            const std::string& path = objects_.emplace_back(below(top.c_str(), link.path));
            const auto token = std::bit_cast<Token>(object_info(target_, path).token);
            auto known = replaced_.lower_bound({token, ""});
            if (known == replaced_.end() || known->first.first != token) {
                const std::optional<StandIn> stand_in = stand_in_at(target_, path);
                if (!stand_in) continue;
                known = replaced_.try_emplace({token, ""}, Replaced{original_of(*stand_in), {}}).first;
            }
            known->second.paths.push_back(path);
        }
    }

    std::string original_of(const StandIn& stand_in) {
        if (originals_.empty()) originals_ = find_stand_ins(source_, "/");
        for (const std::string& path : originals_[stand_in]) {
            if (request_.source.file != request_.target.group().file || !is_in_copy("/" + path))
                return "/" + path;
        }
        fail(ErrorKind::unsupported,
             "a reference leads to a column that has no link, which h5bat cannot copy");
    }

    bool is_in_copy(const std::string& path) const {
        return std::ranges::count(referenced_, path.substr(0, path.find('/', 1))) != 0;
    }

    /// HDF5 copies a soft or external link as it is, and so in the copy it would lead to all the rows.
    void expect_link_to_hold(const std::string& link) const {
        if (!request_.source_options->has_view()) return;
        const std::string to = target_of(source_, link).value_or(Target{}).path;
        const std::string led_to = to.starts_with('/') ? to : way_to(link) + to;
        const auto shown = particles_shown(source_, link);
        if (shown.empty() || (!to.empty() && shown == particles_shown(source_, led_to))) return;
        fail(
            ErrorKind::argument,
            "{} links to values that follow the view, and a copy of that link would not; "
            "copy with H5O_COPY_EXPAND_SOFT_LINK_FLAG and H5O_COPY_EXPAND_EXT_LINK_FLAG, or use h5bat export",
            link);
    }

    void restate_counts(const std::string& original, const std::string& copy) const {
        for (const std::string& name : attribute_names(open_group(copy))) {
            if (convention_counting_in(name) == nullptr) continue;
            const Numbers stored = attribute_numbers(target_, copy, name.c_str());
            const Numbers shown = [&] {
                const Transparent connected(false);
                return attribute_numbers(source_, original, name.c_str());
            }();
            if (shown != stored) write_attribute_numbers(target_, copy, name.c_str(), shown);
        }
    }

    void replace(hid_t copied, const Replaced& dataset) {
        const std::string& path = dataset.paths.front();
        Handle replacement;
        {
            const Transparent connected(false);
            const Handle original(H5Dopen2(source_, dataset.original.c_str(), H5P_DEFAULT));
            replacement = create_copy(target_, path, original, type_of_stand_in(copied),
                                      Handle(H5Dget_space(original)), Handle(H5Dget_create_plist(original)));
            OpenFile& file = *object_behind(replacement)->file;
            copy_rows(original, replacement, file.comm(), file.access().parallel);
        }
        copy_attributes(copied, replacement);
        for (const std::string& other : std::span(dataset.paths).subspan(1)) {
            check(H5Olink(replacement, target_, other.c_str(), H5P_DEFAULT, H5P_DEFAULT));
        }
    }

    const CopyRequest& request_;
    hid_t source_;
    hid_t target_;
    const std::vector<std::string>& referenced_;
    std::map<std::pair<Token, std::string>, Replaced>
        replaced_;                     ///< By the copy, and whose particles it shows.
    std::vector<std::string> objects_; ///< All of the copy.
    StandInLinks originals_;
};

/// Collective. A native copy reads each mapping from the global heap just before it inserts the new one. If
/// that were to load a collection on some ranks only, they would insert it in different places.
void load_mappings(const CopyRequest& request, hid_t source) {
    if (H5Oexists_by_name(source, request.source_name, H5P_DEFAULT) <= 0) return; // the copy will say so
    load_mapping(request.source, request.source_name);
    if (object_info(source, request.source_name).type != H5O_TYPE_GROUP) return;
    const Handle group(H5Gopen2(source, request.source_name, H5P_DEFAULT));
    for (const std::string& path : hard_links_below(group, true))
        load_mapping(*object_behind(group), path.c_str());
}

} // namespace

Handle create_copy(hid_t location, const std::string& path, hid_t original, hid_t type, hid_t space,
                   hid_t properties) {
    const auto create = [&](hid_t with) {
        return Handle(H5Dcreate2(location, path.c_str(), type, space, H5P_DEFAULT, with, H5P_DEFAULT));
    };
    const auto column_of = [](hid_t dataset) {
        const Object* object = object_behind(dataset);
        return object != nullptr ? object->column.get() : nullptr;
    };
    Handle copy = create(properties);
    if (column_of(copy) != nullptr || column_of(original) == nullptr || !column_of(original)->may_be_lossy())
        return copy;
    copy.close();
    check(H5Ldelete(location, path.c_str(), H5P_DEFAULT));
    return create(creation_for_copy(properties, type, shape_of(space)));
}

void copy_rows(hid_t from, hid_t to, const Communicator& comm, bool parallel) {
    const CopyingValues copying;
    H5D_space_status_t status{};
    check(H5Dget_space_status(from, &status));
    const Handle type(H5Tcopy(Handle(H5Dget_type(from))));
    const Handle space(H5Dget_space(from));
    if (shape_of(space).empty()) return write_dataset_numbers(to, dataset_numbers(from)); // a restated count
    const u64 rows = shape_of(space).front();
    if (status == H5D_SPACE_STATUS_NOT_ALLOCATED || H5Sget_simple_extent_npoints(space) == 0) return;
    const u64 row_size = static_cast<u64>(check(H5Sget_simple_extent_npoints(space))) / rows * size_of(type);
    const Handle transfer(H5Pcreate(H5P_DATASET_XFER));
    set_collective(transfer, parallel); // native filters need it
    for (const Run& run : rows_to_copy(from, to, comm)) {
        const u64 share = ceil_div(run.count, comm.size());
        const u64 block = std::min(share, ceil_div(block_bytes, row_size));
        const Buffer values(block * row_size);
        for (u64 done = 0; done < share; done += block) {
            const u64 first = std::min(run.end(), run.first + comm.rank() * share + done);
            const u64 count = std::min({block, share - done, run.end() - first});
            count == 0 ? static_cast<void>(check(H5Sselect_none(space))) : select_rows(space, first, count);
            const Handle memory = simple_space(std::array{count * row_size / size_of(type)});
            comm.all_or_none([&] { check(H5Dread(from, type, memory, space, H5P_DEFAULT, values.data())); });
            comm.all_or_none([&] { check(H5Dwrite(to, type, memory, space, transfer, values.data())); });
            if (!has_fixed_size(type)) check(H5Treclaim(type, memory, H5P_DEFAULT, values.data()));
        }
    }
}

std::map<std::string, std::string> particles_shown(hid_t location, const std::string& name) {
    std::vector<std::string> paths;
    {
        const Transparent transparent;
        if (!has_object(location, name)) return {};
        if (object_info(location, name).type == H5O_TYPE_GROUP)
            paths = hard_links_below(Handle(H5Gopen2(location, name.c_str(), H5P_DEFAULT)), true);
    }
    paths.emplace_back(".");
    const Transparent connected(false);
    std::map<std::string, std::string> shown;
    for (const std::string& path : paths) {
        const std::string whole = path == "." ? name : fmt::format("{}/{}", name, path);
        if (object_info(location, whole).type != H5O_TYPE_DATASET) continue;
        const Handle dataset = open_even_if_open(location, whole);
        if (const Object* object = object_behind(dataset); object != nullptr && !object->shown_for.empty())
            shown[path] = object->shown_for;
    }
    return shown;
}

void copy_with_particles(const CopyRequest& request, FunctionRef<void()> copy_natively) {
    const CheckedReads checked;
    Place& place = request.target;
    const Object& group = place.group();
    const bool in_one_file = group.file && request.source.file == group.file;
    if (place.may_change_steps() && place.path() == metadata_path) before_new_group(place);
    // Each rank copies rows that another may have written.
    if (in_one_file && group.file->comm().size() > 1) commit_file(*group.opening, Occasion::flush);
    const Handle source = start_with(request.source, request.source_options, request.source_name);
    place.admit([&] {
        Companions copied = companions_at(source, request.source_name);
        for (Companion& one : copied) one.column.reset(); // a copy of a column is no part of its step
        return copied;
    });
    const Transparent transparent;
    const auto copied_for_references = [&] {
        return request.expands_references ? objects_copied_for_references(start_of(group))
                                          : std::vector<std::string>{};
    };
    const std::vector<std::string> earlier = copied_for_references();
    if (in_one_file && group.file->steers_heap()) load_mappings(request, source);
    if (group.file && group.file->is_written_together()) {
        group.file->add_to_heap(group.opening->native, copy_natively);
    } else {
        // HDF5 broadcasts what a copy reads, and one rank alone gets away with that only for small pieces.
        const Alone alone;
        copy_natively();
    }

    const Handle target = start_with(group, std::make_shared<Options>(without_view(*group.options)));
    std::vector<std::string> referenced = copied_for_references();
    std::erase_if(referenced,
                  [&](const std::string& path) { return std::ranges::count(earlier, path) != 0; });
    std::vector<std::string> tops = referenced;
    tops.emplace_back(place.name());
    try {
        for (const std::string& top : tops) {
            for (const char* own : {note_name, editions_name}) { // it may have been a root group
                if (H5Aexists_by_name(target, top.c_str(), own, H5P_DEFAULT) > 0)
                    check(H5Adelete_by_name(target, top.c_str(), own, H5P_DEFAULT));
            }
        }
        Replacer(request, source, target, referenced).replace_all();
    } catch (const Error&) {
        // Half a copy must not pass for a whole one.
        for (const std::string& top : tops) H5Ldelete(target, top.c_str(), H5P_DEFAULT);
        throw;
    }
}

} // namespace h5bat
