#include "vol_connector/views/file_view.hpp"

#include "layout/base/text.hpp"
#include "vol_connector/catalog/listing.hpp"
#include "vol_connector/catalog/native_steps.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/main_file/stand_in.hpp"
#include "vol_connector/objects/virtual_sources.hpp"
#include "vol_connector/views/main_files.hpp"
#include "vol_connector/views/ties.hpp"
#include "vol_connector/views/viewed_mapping.hpp"

#include <chrono>

namespace h5bat {
namespace {

constexpr size_t found_kept = 4096;
constexpr size_t joined_kept = 16;
constexpr size_t answers_kept = 1 << 16;

/// What other files have answered. Each file of a snapshot asks all the others, and readers open each often.
struct Answer {
    FileIdentity identity;
    View view;
    Numbers numbers;
};

/// By file and topic. Never destroyed, as files are read at exit after the static destructors have run.
std::map<std::pair<std::string, std::string>, Answer>& answers() {
    static auto* all = new std::map<std::pair<std::string, std::string>, Answer>;
    return *all;
}

/// A file that has just been written could change again without a new time stamp.
bool has_settled(const FileIdentity& identity) {
    using namespace std::chrono;
    return system_clock::now().time_since_epoch() - nanoseconds(identity.modified) > seconds(2);
}

bool is_sample(const std::shared_ptr<StoredStep>& step) {
    return step->index().particles()->contents == Contents::sample;
}

} // namespace

ViewCache* cache_of(OpenFile& file) {
    if (!file.access().writable && !file.views) file.views = std::make_shared<ViewCache>();
    return file.access().writable ? nullptr : file.views.get();
}

FileView::FileView(const Object& object, std::shared_ptr<const Options> options)
    : FileView(main_file_of(object), std::move(options)) {}

FileView::FileView(std::unique_ptr<MainFile> file, std::shared_ptr<const Options> options)
    : file_(object_behind(file->root())->file), options_(std::move(options)), main_file_(std::move(file)),
      root_(main_file_->root()), is_in_subfiles_(file_->has_note()) {}

std::string FileView::own_path_to(const std::string& given, const Object& object) const {
    if (object.type == H5I_FILE) return "/";
    const H5O_info2_t info = native_info(object.native, object.type);
    return info.rc == 0 ? "" : own_path_of(root_, given, info.token);
}

std::shared_ptr<const FoundStep> FileView::step_in(const std::string& group) {
    ViewCache* cache = cache_of(*file_);
    const std::pair key{group, has_view() ? Search::thorough : Search::for_samples};
    if (cache != nullptr && cache->found.contains(key)) return cache->found.at(key);
    std::shared_ptr<const FoundStep> step;
    try {
        if (std::optional<FoundStep> found = find_step(*main_file_, group, key.second))
            step = std::make_shared<const FoundStep>(std::move(*found));
    } catch (const Error& error) {
        // Without a view, what is wrong with a step is for its own columns to report.
        if (has_view() || error.kind() == ErrorKind::memory) throw;
        return nullptr;
    }
    if (cache != nullptr && cache->found.size() == found_kept) cache->found.clear();
    if (cache != nullptr) cache->found[key] = step;
    return step;
}

std::shared_ptr<const FoundStep> FileView::step_around(const std::string& path) {
    // Samples from before that version have nothing to announce them but their descriptions.
    const bool goes_by_descriptions =
        !has_view() && file_->has_note() && file_->version() < version_with_followers;
    for (std::string group = path; group != "/" && !group.empty() && !is_metadata(path);) {
        group = parent_path(group);
        if (goes_by_descriptions && !has_object(root_, join_path(metadata_path, "." + group + "/population")))
            continue;
        if (std::shared_ptr<const FoundStep> owner = step_in(group)) return owner;
    }
    return nullptr;
}

std::shared_ptr<const FoundStep> FileView::step_on_way_to(const Object& location, const char* name) {
    std::string way = name[0] == '/' ? "/" : location.path();
    // The name that the location was opened by may lead elsewhere by now, or start in another file.
    if (way != "/" && !leads_to(root_, way, native_info(location.native, location.type).token))
        way = own_path_to(way, location);
    for (way = way.empty() ? "/" : join_path(way, name); way != "/";) {
        way = parent_path(way);
        const std::string group = own_path(root_, way);
        std::shared_ptr<const FoundStep> owner =
            group.empty() ? nullptr : step_around(join_path(group, "any"));
        if (owner || group == way) return owner;
    }
    return nullptr;
}

/// A name that is mistyped must not leave every species whole without a word.
void FileView::expect_species(const std::string& name, const std::string& group) {
    ViewCache* cache = cache_of(*file_);
    // A snapshot, or one of its files, has no group for a type of which it has no particles.
    if (matches("PartType[0-9]", name) || has_object(root_, join_path(parent_path(group), name)) ||
        (cache != nullptr && cache->species.contains(name)))
        return;
    const View named{.species = {name}};
    const std::vector<std::string> paths = hard_links_below(root_, true);
    if (std::ranges::none_of(paths, [&](const std::string& path) { return named.applies_to("/" + path); })) {
        const Handle beside(H5Gopen2(root_, parent_path(group).c_str(), H5P_DEFAULT));
        fail(ErrorKind::argument, "species: the file has no group \"{}\"; did you mean \"{}\"?", name,
             nearest(name, hard_links_below(beside, false)));
    }
    if (cache != nullptr) cache->species.insert(name);
}

bool FileView::applies_to(const std::string& group) {
    const View& view = options_->view;
    bool applies = view.applies_to(group);
    for (const std::string& name : has_view() ? view.species : std::vector<std::string>{}) {
        expect_species(name, group);
        applies = applies ||
                  own_path(root_, join_path(parent_path(group), name)) == group; // as SWIFT's GasParticles
    }
    return applies && has_view();
}

std::shared_ptr<const Subset> FileView::select(const FoundStep& owner, const View& view, bool is_viewed) {
    // A table's runs of rows stay runs only in written order.
    const bool has_table = std::ranges::any_of(row_tables_of(owner.group), [&](const RowTable& table) {
        return table.can_follow && has_object(root_, table.path);
    });
    const auto order_for = [&](const Partition& partition) {
        const bool wants_written = has_table || (!is_viewed && partition.keeps_rows());
        return wants_written && partition.knows_rows() ? Order::written : Order::stored;
    };
    auto subset = std::make_shared<Subset>();
    if (owner.address) {
        const std::shared_ptr<OpenStep> step = file_->step(*owner.address);
        if (is_viewed) step->expect_committed();
        auto& [commit, part] = step->viewed;
        // A writer may have changed the attributes that give its coordinates.
        if (is_viewed && (commit != step->stored() || (file_->access().writable && !view.tests.empty()))) {
            part.reset();
            commit.reset();
            part = part_in(*main_file_, owner.group, step->address());
            commit = step->stored();
        }
        const Part& stored = is_viewed ? part : step->stored();
        subset->add(step->select(stored, view, order_for(*stored->index().particles())));
    }
    for (const FoundStep::Source& source : owner.sources) {
        const Partition& partition = *source.part->index().particles();
        about(source.block.file, [&] {
            subset->add(std::make_shared<Selection>(source.part, partition, view, order_for(partition)));
        });
    }
    return subset;
}

Parts FileView::steps_of(const FoundStep& owner) {
    Parts steps;
    if (owner.address) steps.push_back(file_->step(*owner.address)->stored());
    for (const FoundStep::Source& source : owner.sources) steps.push_back(source.part);
    return steps;
}

StepRows FileView::rows_of(const FoundStep& owner) {
    StepRows rows{owner.group, owner.population, 0, false, {}};
    for (const std::shared_ptr<StoredStep>& step : steps_of(owner)) {
        rows.kept += step->index().particles()->particles();
        rows.has_lost_rows = rows.has_lost_rows || step->index().has_lost_rows();
        std::ranges::copy(independent_in(step->index().options), std::back_inserter(rows.independent));
    }
    return rows;
}

std::vector<StepRows> FileView::rows_of_steps(size_t most) {
    ViewCache* cache = most == SIZE_MAX ? cache_of(*file_) : nullptr;
    if (cache != nullptr && cache->steps.contains(has_view())) return cache->steps.at(has_view());
    std::vector<StepRows> steps;
    for (const std::string& group : indexed_steps(*main_file_, most)) {
        if (const std::shared_ptr<const FoundStep> owner = step_in(group)) steps.push_back(rows_of(*owner));
    }
    if (cache != nullptr) cache->steps[has_view()] = steps;
    return steps;
}

std::shared_ptr<const Subset> FileView::subset_of(const FoundStep& owner) {
    const bool is_viewed = applies_to(owner.group) && owner.population != 0;
    const bool is_sampled = std::ranges::any_of(steps_of(owner), is_sample);
    if (!is_viewed && !is_sampled) return nullptr;
    if (is_viewed && is_selective()) expect_no_unsteered_yt();
    has_shown_less = true;
    View view = is_viewed ? options_->view : View{};
    view.species.clear();
    ViewCache* cache = owner.address ? nullptr : cache_of(*file_);
    if (cache != nullptr && cache->joined.contains(owner.group) &&
        cache->joined.at(owner.group).first == view)
        return cache->joined.at(owner.group).second;
    std::shared_ptr<const Subset> subset = about(owner.group, [&] { return select(owner, view, is_viewed); });
    if (cache != nullptr && cache->joined.size() == joined_kept) cache->joined.clear();
    if (cache != nullptr) cache->joined[owner.group] = {view, subset};
    return subset;
}

void FileView::expect_no_native_step(const std::string& group, u64 indexed) {
    const std::optional<u64> rows = is_selective() ? native_positions_in(root_, group) : std::nullopt;
    if (rows && rows != indexed && cuts(group)) fail_for_native_step(group);
}

std::shared_ptr<const Remnant> FileView::remnant_of(const std::string& group) {
    const std::string own = own_path(root_, group);
    if (own.empty()) return nullptr;
    const std::shared_ptr<const FoundStep> owner = step_in(own);
    if (!owner || steps_of(*owner).front()->index().particles()->axes.empty())
        expect_no_native_step(own, owner ? owner->population : 0);
    return owner ? subset_of(*owner) : nullptr;
}

bool FileView::misses(const std::string& group) {
    return is_in_subfiles_ && cuts(group) && !step_in(own_path(root_, group));
}

Handle FileView::open_with(const std::string& path, std::shared_ptr<const Options> options) {
    if (path.empty() || !has_object(root_, path) || object_info(root_, path).type != H5O_TYPE_DATASET)
        return {};
    object_behind(root_)->options = std::move(options);
    const Transparent connected(false);
    return Handle(H5Dopen2(root_, path.c_str(), H5P_DEFAULT));
}

Handle FileView::open_written(const std::string& path) {
    return open_with(path, std::make_shared<Options>(as_written(*options_)));
}

Handle FileView::open_viewed(const std::string& path) {
    return open_with(path, options_);
}

std::optional<long double> FileView::known_sum(const std::string& path) {
    const auto stand_in = path.empty() || !has_object(root_, path) ? std::nullopt : stand_in_at(root_, path);
    const std::shared_ptr<OpenStep> step = stand_in ? file_->step(stand_in->step) : nullptr;
    const ColumnPlace place = step ? step->place(stand_in->key) : ColumnPlace{};
    if (!place || place.partition != step->stored()->index().particles() || place.column->totals.size() != 1)
        return std::nullopt;
    const Tally& tally = place.column->totals.front();
    return static_cast<long double>(tally.mean) * tally.count;
}

std::optional<Numbers> FileView::ask(const std::string& file, std::string_view topic,
                                     FunctionRef<Numbers(Census&)> question) {
    const std::optional<FileIdentity> identity = identify(file);
    if (!identity) return std::nullopt;
    const std::pair key{real_path(file), std::string(topic)};
    if (key.first == this->file()) return question(*this);
    const auto known = answers().find(key);
    if (known != answers().end() && known->second.identity == *identity &&
        known->second.view == options_->view)
        return known->second.numbers;
    return about(file, [&] {
        const Handle other = open_beside(*object_behind(root_), file, options_);
        FileView view(*object_behind(other), options_);
        view.file_->expect_readable();
        view.is_in_subfiles_ = view.is_in_subfiles_ || is_in_subfiles_;
        Numbers numbers = question(view);
        if (answers().size() == answers_kept) answers().clear();
        if (!topic.empty() && has_settled(*identity) && !view.file_->access().writable &&
            view.file_->has_note())
            answers()[key] = {*identity, options_->view, numbers};
        return numbers;
    });
}

} // namespace h5bat
