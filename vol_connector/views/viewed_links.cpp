#include "vol_connector/views/viewed_links.hpp"

#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/views/file_view.hpp"
#include "vol_connector/views/ties.hpp"

namespace h5bat {
namespace {

bool may_hide_links(const Object& location, const Lineage& lineage) {
    return !Transparent::active() && location.file && location.file->has_note() &&
           !location.file->access().writable && !lineage.options->as_written;
}

std::string path_named(const Object& location, const H5VL_loc_params_t& parameters) {
    const char* name = name_in(parameters);
    return join_path(name[0] == '/' ? "/" : location.path(), name);
}

LinkNames hidden_at_root(const Object& location, const Lineage& lineage) {
    ViewCache& cache = *cache_of(*location.file);
    const std::optional<View> view =
        lineage.options->has_view() ? std::optional(lineage.options->view) : std::nullopt;
    if (cache.hidden && cache.hidden->first == view) return cache.hidden->second;
    const QuietErrors quiet;
    const StandardArithmetic arithmetic;
    LinkNames names;
    try {
        FileView file(location, lineage.options);
        for (const Convention* known : conventions())
            std::ranges::copy(known->emptied_groups(file), std::back_inserter(names));
    } catch (const Error& error) {
        // Opening the species will say what is wrong.
        if (error.kind() == ErrorKind::memory) throw;
    }
    return cache.hidden.emplace(view, names).second;
}

bool is_among(const LinkNames& hidden, std::string_view path) {
    return std::ranges::count(hidden, path.substr(0, path.find('/'))) != 0;
}

herr_t iterate_links(const Object& location, const H5VL_loc_params_t& parameters,
                     const H5VL_link_iterate_args_t& iteration) {
    H5VL_link_specific_args_t arguments{H5VL_LINK_ITER, {}};
    arguments.args.iterate = iteration;
    return native().link_cls.specific(location.native, &parameters, &arguments, H5P_DATASET_XFER_DEFAULT,
                                      nullptr);
}

/// For a `group` in a file without steps, to which `file` has a `link`, perhaps in the step `owner`.
void expect_no_ties_below(FileView& file, const Object& group, const std::string& link,
                          const FoundStep* owner) {
    if (is_independent(file.root(), link + "/", group.options->independent)) return;
    const Handle root = root_of(*group.opening);
    const std::string path = own_path_of(root, group.path(), native_info(group.native, group.type).token);
    for (Bystander one : path.empty() ? std::vector<Bystander>{} : bystanders_at(root, path, {}, {})) {
        const std::string there = std::exchange(one.path, link);
        if (owner != nullptr && has_entry_for_each(one.shape, std::max<u64>(1, owner->population))) continue;
        about(fmt::format("{}: {}", group.file->access().name, there), [&] { expect_no_ties(file, one); });
    }
}

} // namespace

LinkNames hidden_links(const Object& location, const H5VL_loc_params_t& parameters, const Lineage& lineage) {
    if (!may_hide_links(location, lineage) || path_named(location, parameters) != "/") return {};
    return hidden_at_root(location, lineage);
}

bool is_hidden_link(const Object& location, const H5VL_loc_params_t& parameters, const Lineage& lineage) {
    return may_hide_links(location, lineage) &&
           is_among(hidden_at_root(location, lineage), path_named(location, parameters).substr(1));
}

H5VL_loc_params_t past_hidden_links(const Object& location, H5VL_loc_params_t parameters,
                                    const Lineage& lineage) {
    const LinkNames hidden =
        parameters.type == H5VL_OBJECT_BY_IDX ? hidden_links(location, parameters, lineage) : LinkNames{};
    if (hidden.empty()) return parameters;
    H5VL_loc_by_idx_t& indexed = parameters.loc_data.loc_by_idx;
    struct Counting {
        const LinkNames& hidden;
        hsize_t& wanted;
        hsize_t next = 0;
    } counting{hidden, indexed.n};
    const H5L_iterate2_t count = [](hid_t, const char* name, const H5L_info2_t*,
                                    void* given) noexcept -> herr_t {
        auto& so_far = *static_cast<Counting*>(given);
        if (is_among(so_far.hidden, name)) ++so_far.wanted;
        return so_far.next++ == so_far.wanted ? 1 : 0;
    };
    check(iterate_links(location, location.by_name(indexed.name),
                        {false, indexed.idx_type, indexed.order, nullptr, count, &counting}));
    return parameters;
}

herr_t iterate_without_links(const LinkNames& hidden, const Object& location,
                             const H5VL_loc_params_t& parameters, H5VL_link_iterate_args_t iteration) {
    std::pair callers{&hidden, iteration};
    iteration.op_data = &callers;
    iteration.op = [](hid_t group, const char* name, const H5L_info2_t* link, void* given) -> herr_t {
        const auto& [names, original] = *static_cast<decltype(callers)*>(given);
        return is_among(*names, name) ? 0 : original.op(group, name, link, original.op_data);
    };
    return iterate_links(location, parameters, iteration);
}

void expect_view_to_reach(const Object& group, const Object& location, const char* name) {
    if (Transparent::active() || !location.file || group.file == location.file || group.options->as_written ||
        (!group.options->has_view() && !location.file->has_lost_rows()))
        return;
    const QuietErrors quiet;
    FileView file(location, group.options);
    const std::shared_ptr<const FoundStep> owner = file.step_on_way_to(location, name);
    if (!group.file->has_note())
        expect_no_ties_below(file, group, join_path(location.path(), name), owner.get());
    if (!owner || !file.subset_of(*owner)) return;
    for (const Companion& one : companions_at(start_of(group), ".")) {
        if (one.column || one.shape.empty() || one.shape.front() != owner->population) continue;
        fail(ErrorKind::argument,
             "{}: {} has a row for each particle of {}, but is in a group of another file, which a view "
             "cannot follow; open it by its whole path, or link the dataset itself",
             group.label(), one.name, owner->group);
    }
}

} // namespace h5bat
