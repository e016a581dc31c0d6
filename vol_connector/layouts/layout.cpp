#include "vol_connector/layouts/layout.hpp"

#include "vol_connector/layouts/gadget.hpp"

namespace h5bat {

constexpr const char* digits = "0123456789";

const Convention* Layout::convention_of(const std::string& group) const {
    if (is_metadata(group)) return nullptr;
    if (!steps.empty())
        return !matches(steps, group) ? nullptr : convention != nullptr ? convention : &h5part_convention();
    if (convention != nullptr) return convention->is_step(group) ? convention : nullptr;
    if (const auto found = learnt.find(group); found != learnt.end()) return found->second;
    for (const Convention* known : conventions()) {
        if (known->is_step(group)) return known;
    }
    return nullptr;
}

std::optional<ColumnPath> Layout::match_column(const std::string& path) const {
    const std::optional<std::string> step = step_around(path);
    const std::optional<std::string> name = step ? relative_path(*step, path) : std::nullopt;
    if (!name || name->starts_with("particlePatches/") || !convention_of(*step)->takes(*name))
        return std::nullopt;
    // H5Part's columns are right in the step. Its groups hold fields.
    if (is_h5part(*step) && positions.empty() && name->find('/') != std::string::npos) return std::nullopt;
    return ColumnPath{*step, *name};
}

std::optional<std::string> Layout::step_around(const std::string& path) const {
    for (std::string group = path; group != "/" && !group.empty() && !is_metadata(path);) {
        group = parent_path(group);
        if (convention_of(group) != nullptr) return group;
    }
    return std::nullopt;
}

std::optional<std::string> Layout::learn(hid_t root, const std::string& path, std::span<const u64> shape) {
    if (convention != nullptr || !steps.empty() || knows_all || is_metadata(path)) return std::nullopt;
    // A step at the root must not claim the species of groups below it.
    if (const std::optional<ColumnPath> known = match_column(path); known && known->step != "/")
        return std::nullopt;
    const auto learn_from = [&](const std::string& dataset, std::span<const u64> extents) {
        for (const Convention* known : conventions()) {
            const std::optional<std::string> step = known->step_shown_by(root, dataset, extents);
            if (step && learnt.emplace(*step, known).second) return step;
        }
        return std::optional<std::string>();
    };
    if (std::optional<std::string> step = learn_from(path, shape)) return step;
    // The positions may be from an earlier opening of the file.
    for (const std::string& group : {parent_path(path), parent_path(parent_path(path))}) {
        const std::string position = join_path(group, "position/x");
        if (root >= 0 && !learnt.contains(group) && has_object(root, position))
            return learn_from(position, std::array<u64, 1>{});
    }
    return std::nullopt;
}

std::optional<std::string> Layout::epoch_of(const std::string& group) const {
    if (steps.empty() && convention != nullptr) return convention->epoch_of(group);
    for (const Convention* known : conventions()) {
        if (std::optional<std::string> epoch = steps.empty() ? known->epoch_of(group) : std::nullopt)
            return epoch;
    }
    return convention_of(group) != nullptr ? std::optional(group) : std::nullopt;
}

Axes Layout::find_axes(const Partition& partition) const {
    const NamedComponents names = named_components(partition);
    if (!positions.empty()) return named_axes(names, positions);
    if (convention != nullptr) return convention->find_axes(names);
    // Those that know a position by its whole name come before those that take any x and y.
    for (const Convention* known :
         {&openpmd_convention(), &gadget_convention(), &flat_convention(), &h5part_convention()}) {
        if (Axes axes = known->find_axes(names); !axes.empty()) return axes;
    }
    return {};
}

bool Layout::is_h5part(const std::string& step) const {
    return steps.empty() &&
           (convention != nullptr ? convention : convention_of(step)) == &h5part_convention();
}

namespace {

/// Nothing if the partition's axes are the coordinates.
std::optional<Frame> frame_by_convention(hid_t root, const std::string& group, const Partition& partition) {
    try {
        for (const Convention* known : conventions()) {
            if (std::optional<Frame> frame = known->frame_of(root, group, partition)) return frame;
        }
        return std::nullopt;
    } catch (const Error& error) {
        Frame plain = Frame::plain(partition);
        plain.obstacle = error.what();
        return plain;
    }
}

} // namespace

Frame frame_of(hid_t root, const std::string& group, const Partition& partition) {
    return frame_by_convention(root, group, partition).value_or(Frame::plain(partition));
}

Frame frame_to_read(hid_t root, const std::string& group, const StepIndex& index) {
    const std::optional<Frame> known = frame_by_convention(root, group, *index.particles());
    Frame frame = known ? *known : frame_of_columns(root, group, index);
    try {
        if (gadget_convention().is_step(index.path)) frame.period = box_size_of(root);
    } catch (const Error& error) {
        frame.period_obstacle = error.what();
    }
    return frame;
}

size_t time_in(const std::string& path) {
    // A snapshot's groups are numbered by their species, and its time is in the name of its file.
    return Layout{nullptr}.epoch_of(path) == "/" ? std::string::npos : path.find_first_of(digits);
}

std::string series_of(const std::string& step) {
    std::string path = join_path("/", step);
    const size_t number = time_in(path);
    if (number == std::string::npos) return path;
    return path.substr(0, number) + '0' +
           path.substr(std::min(path.size(), path.find_first_not_of(digits, number)));
}

double physical_time(hid_t root, const std::string& group) {
    for (const std::string& path : {group, join_path(group, "Header")}) {
        for (const char* name : {"time", "Time", "TIME", "TimeValue"}) {
            const Numbers time = attribute_numbers(root, path, name);
            if (time.size() == 1)
                return static_cast<double>(time[0] * attribute_or(root, path, "timeUnitSI", 1));
        }
    }
    return std::numeric_limits<double>::quiet_NaN();
}

std::vector<RowTable> row_tables_of(const std::string& step) {
    std::vector<RowTable> tables;
    for (const Convention* known : conventions())
        std::ranges::copy(known->row_tables_of(step), std::back_inserter(tables));
    return tables;
}

std::optional<std::string> row_table_around(const std::string& path) {
    for (std::string group = path; group != "/" && !group.empty(); group = parent_path(group)) {
        if (std::ranges::any_of(conventions(),
                                [&](const Convention* known) { return known->is_row_table(group); }))
            return group;
    }
    return std::nullopt;
}

const Convention* convention_describing(const std::string& path) {
    for (const Convention* known : conventions()) {
        if (known->describes_particles(path)) return known;
    }
    return nullptr;
}

bool is_vouched_for(hid_t root, const std::string& path) {
    return std::ranges::any_of(conventions(),
                               [&](const Convention* known) { return known->vouches_for(root, path); });
}

const Convention* convention_counting_in(std::string_view attribute) {
    for (const Convention* known : conventions()) {
        if (std::ranges::count(known->counts(), attribute) != 0) return known;
    }
    return nullptr;
}

bool is_h5md_series(const std::string& path, std::span<const u64> shape) {
    return shape.size() > 1 && matches("/particles/*/*/value", path);
}

std::string suggest_layout(const std::string& path, std::span<const u64> shape) {
    if (Layout{}.match_column(path)) return "layout=h5part";
    if (Layout{&gadget_convention()}.match_column(path)) return "layout=gadget";
    if (Layout{&openpmd_convention()}.match_column(path)) return "layout=openpmd";
    Layout any{nullptr};
    if (any.learn(H5I_INVALID_HID, path, shape) || any.match_column(path)) return "layout=auto";
    std::string glob;
    for (const char letter : parent_path(path)) {
        const bool digit = letter >= '0' && letter <= '9';
        if (!digit || !glob.ends_with('*')) glob += digit ? '*' : letter;
    }
    // A group of x, y and z may be any vector, and only its writer knows whether it holds the positions.
    if (path.size() > 2 && matches("[xyz]", last_name(path)) && glob != "/" && !glob.ends_with('*'))
        return "steps=<the group of all the particles' datasets>;positions=<their names from there>";
    return fmt::format("steps={};positions=<the names of the positions>", glob);
}

} // namespace h5bat
