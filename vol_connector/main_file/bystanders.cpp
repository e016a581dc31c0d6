#include "vol_connector/main_file/bystanders.hpp"

#include "vol_connector/main_file/companions.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat {
namespace {

bool cannot_number_rows(hid_t type) {
    switch (check(H5Tget_class(type))) {
    case H5T_FLOAT:
    case H5T_STRING:
    case H5T_ENUM: return true;
    case H5T_REFERENCE: return check(H5Tequal(type, H5T_STD_REF_OBJ)) != 0;
    case H5T_ARRAY:
    case H5T_VLEN: return cannot_number_rows(Handle(H5Tget_super(type)));
    case H5T_COMPOUND: break;
    default: return false;
    }
    for (auto member = static_cast<unsigned>(check(H5Tget_nmembers(type))); member-- != 0;) {
        if (!cannot_number_rows(Handle(H5Tget_member_type(type, member)))) return false;
    }
    return true;
}

class Walk {
public:
    /// Columns count only within the `step`, if one is given. Elsewhere they follow steps of their own.
    Walk(hid_t root, const Layout& layout, std::span<const std::string> independent, std::string step,
         std::set<std::string> skipped)
        : root_(root), layout_(layout), independent_(independent), step_(std::move(step)),
          skipped_(std::move(skipped)) {}

    std::vector<Bystander> from(const std::string& path) {
        const Transparent transparent;
        const std::optional<Target> target = path == "/" ? Target{true, {}} : target_of(root_, path);
        if (target)
            visit(path, target->is_hard        ? H5L_TYPE_HARD
                        : target->path.empty() ? H5L_TYPE_EXTERNAL
                                               : H5L_TYPE_SOFT);
        return std::move(found_);
    }

private:
    /// A soft link leads to what is visited by its own path. A table that a layout knows has its own rules.
    void visit(const std::string& path, H5L_type_t link) {
        if (skipped_.contains(path)) return;
        const bool is_step =
            layout_.convention_of(path) != nullptr || Layout{nullptr}.convention_of(path) != nullptr;
        if ((is_step && path != step_) || link == H5L_TYPE_SOFT || is_metadata(path) ||
            row_table_around(path) || is_independent(root_, path, independent_))
            return;
        if (link != H5L_TYPE_HARD) return found_.push_back({path, {}, true});
        const H5O_info2_t object = object_info(root_, path);
        if (object.type == H5O_TYPE_DATASET) examine(path);
        if (object.type != H5O_TYPE_GROUP || !seen_.add(object)) return;
        for (const FoundLink& below : links_below(Handle(H5Gopen2(root_, path.c_str(), H5P_DEFAULT)), false))
            visit(join_path(path, below.path), below.type);
    }

    void examine(const std::string& path) {
        const Handle dataset = open_even_if_open(root_, path);
        const Handle creation(H5Dget_create_plist(dataset));
        const auto space = [&] { return Handle(H5Dget_space(dataset)); };
        if (!StandIn::from(creation)) {
            found_.push_back(bystander_of(path, shape_of(space()),
                                          check(H5Sget_simple_extent_npoints(space())) != 0,
                                          Handle(H5Dget_type(dataset))));
        } else if (!step_.empty()) {
            const std::vector<u64> shape = stand_in_shape(creation, space);
            found_.push_back(bystander_of(path, shape, shape.front() != 0, type_of_stand_in(dataset)));
        }
    }

    hid_t root_;
    const Layout& layout_;
    std::span<const std::string> independent_;
    std::string step_;
    std::set<std::string> skipped_;
    Seen seen_;
    std::vector<Bystander> found_;
};

/// Whether the step has a link to the dataset at `path`, which then counts as its own.
bool is_linked_from(hid_t root, const std::string& step, const std::string& path) {
    if (!has_object(root, path)) return false;
    const H5O_token_t token = object_info(root, path).token;
    return std::ranges::any_of(companions_at(root, step), [&](const Companion& one) {
        return !one.column && leads_to(root, join_path(step, one.name), token);
    });
}

} // namespace

Bystander bystander_of(std::string path, std::vector<u64> shape, bool has_values, hid_t type) {
    return {std::move(path), std::move(shape), has_values && !cannot_number_rows(type)};
}

std::string tie_of(const Bystander& dataset, const std::string& group, u64 rows) {
    // Beside a few particles, any short list could be their flattened vectors.
    const bool is_as_long = rows > most_flattened ? has_entry_for_each(dataset.shape, rows)
                                                  : !dataset.shape.empty() && dataset.shape.front() == rows;
    if (is_as_long) return fmt::format("may have values for each of the {} particles of {}", rows, group);
    return dataset.may_number_rows ? fmt::format("may count or number the rows of {}", group) : "";
}

bool is_independent(hid_t root, const std::string& path, std::span<const std::string> independent) {
    return !path.empty() && (any_covers(independent, path) || is_vouched_for(root, path));
}

std::vector<Bystander> bystanders_at(hid_t root, const std::string& path, const Layout& layout,
                                     std::span<const std::string> independent) {
    return Walk(root, layout, independent, {}, {}).from(path);
}

std::string Bystanders::objection(hid_t root, const Layout& layout, const Options& options,
                                  const std::string& step, u64 rows, std::set<std::string> columns) {
    if (rows < 2) return {};
    const Transparent transparent;
    for (const Convention* known : conventions()) {
        const std::string tie =
            any_covers(options.independent, "/Config") ? "" : known->tie_to_other_files(root, step);
        if (!tie.empty()) return tie;
    }
    for (const std::string& path : std::exchange(unexamined_, {})) {
        for (const Bystander& one : bystanders_at(root, path, layout, options.independent))
            found_[one.path] = one;
    }
    std::vector<Bystander> all = Walk(root, layout, options.independent, step, std::move(columns)).from(step);
    std::erase_if(all, [&](const Bystander& one) {
        return !one.may_number_rows || has_entry_for_each(one.shape, rows);
    });
    const auto add_if_tied = [&](const Bystander& one) {
        // A step whose layout is not known here, or was learnt later, has been seen from outside.
        if (tie_of(one, step, rows).empty() || relative_path(step, one.path)) return;
        if (!has_entry_for_each(one.shape, rows) || !is_linked_from(root, step, one.path)) all.push_back(one);
    };
    for (size_t at = 0; options.foreseen && at < options.foreseen->size() && all.empty(); ++at)
        add_if_tied((*options.foreseen)[at]);
    for (auto one = found_.begin(); one != found_.end() && all.empty(); ++one) {
        if (has_link(root, one->first)) add_if_tied(one->second);
    }
    if (all.empty()) return {};
    return fmt::format("{0} {1}; if it does not, give independent={0}", all.front().path,
                       tie_of(all.front(), "the step", rows));
}

} // namespace h5bat
