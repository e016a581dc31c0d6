#include "vol_connector/views/viewed_links.hpp"

#include "vol_connector/columns/types.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/views/excerpts.hpp"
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

std::string name_of_attribute(const Object& attribute) {
    return text_from([&](char* out, size_t size) {
        size_t length = 0;
        H5VL_attr_get_args_t arguments{H5VL_ATTR_GET_NAME, {}};
        arguments.args.get_name = {attribute.self(), size, out, &length};
        check(native().attr_cls.get(attribute.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        return static_cast<i64>(length);
    });
}

Handle type_of_attribute(const Object& attribute) {
    H5VL_attr_get_args_t arguments{H5VL_ATTR_GET_TYPE, {}};
    check(native().attr_cls.get(attribute.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return Handle(H5Tcopy(Handle(arguments.args.get_type.type_id)));
}

/// A region reference lists rows as they were written.
void refuse_regions(Object& attribute, const Object& location, const H5VL_loc_params_t& parameters) {
    if (!attribute.file) return;
    const bool is_viewed = !attribute.options->view.selects_all() && attribute.file->has_note();
    if (!is_viewed && !attribute.file->has_lost_rows()) return;
    const QuietErrors quiet;
    if (check(H5Tequal(type_of_attribute(attribute), H5T_STD_REF_DSETREG)) == 0) return;
    const std::string path = join_path(location.path(), name_in(parameters));
    if (any_covers(attribute.options->independent, path)) return;
    attribute.restated = Error(
        ErrorKind::argument,
        fmt::format("{}: the attribute {} of {} refers to a region, which may be rows that a view, keep= or "
                    "row_order=stored has changed. If it is not, give independent={}",
                    attribute.file->access().name, name_of_attribute(attribute), path, path));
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

void apply_view_to_attribute(Object& attribute, const Object& location, const H5VL_loc_params_t& parameters) {
    if (Transparent::active() || attribute.options->as_written) return;
    refuse_regions(attribute, location, parameters);
    const std::string name = name_of_attribute(attribute);
    const Convention* convention = convention_counting_in(name);
    if (convention == nullptr) return;
    const QuietErrors quiet;
    const StandardArithmetic arithmetic;
    // HDF5 takes an attribute that was opened by its object's name to be the location's own.
    const Handle id = group_id(location, name_in(parameters));
    H5Eclear2(H5E_DEFAULT);
    if (!id.valid()) return; // only groups have counts
    const Object& group = *object_behind(id);
    if (group.file->access().writable && !group.file->has_note() && !attribute.options->has_view()) return;
    FileView file(group, attribute.options);
    const std::string path = file.own_path_to(group.path(), group);
    try {
        const Numbers stored = path.empty() ? Numbers{} : attribute_numbers(file.root(), path, name.c_str());
        Restated values =
            stored.empty() ? std::nullopt : convention->restate_attribute(file, path, name, stored);
        expect_stored(!values || values->size() == stored.size(),
                      "it is not as long as the rest of its table");
        if (values) attribute.restated = in_type(std::move(*values), type_of_attribute(attribute));
    } catch (const Error& error) {
        attribute.restated =
            Error(error.kind(), fmt::format("{}: the attribute {}: {}", group.label(), name, error.what()));
    }
}

void read_restated(const Object& attribute, hid_t memory_type, void* buffer) {
    if (const Error* error = std::get_if<Error>(&attribute.restated))
        fail(error->kind(), "{}", error->what());
    const QuietErrors quiet;
    const Handle type = type_of_attribute(attribute);
    Bytes values = std::get<Bytes>(attribute.restated);
    const size_t count = values.size() / size_of(type);
    values.resize(count * std::max(size_of(type), size_of(memory_type)));
    convert(type, memory_type, count, values.data(), nullptr, H5P_DEFAULT);
    std::memcpy(buffer, values.data(), count * size_of(memory_type));
}

} // namespace h5bat
