#include "vol_connector/catalog/found_step.hpp"

#include "aggregation/write/step_changes.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <utility>

namespace h5bat {
namespace {

/// The index's group while any column is in it, and otherwise the one that the columns are in.
std::string linked_group(const StepIndex& index, const ColumnLinks& links) {
    std::string elsewhere;
    for (const auto& [key, paths] : links) {
        const ColumnPlace place = index.find(key);
        if (!place) continue;
        const std::string& name = place.column->spec.name;
        for (const std::string& path : paths) {
            if (relative_path(index.path, path) == name) return index.path;
            if (path.ends_with("/" + name)) {
                elsewhere = join_path("/", path.substr(0, path.size() - name.size()));
            } else if (elsewhere.empty()) {
                elsewhere = parent_path(path);
            }
        }
    }
    return elsewhere.empty() ? index.path : elsewhere;
}

std::string linked_name(const std::string& group, const std::string& name,
                        const std::vector<std::string>& paths) {
    if (paths.empty() || std::find(paths.begin(), paths.end(), join_path(group, name)) != paths.end())
        return name;
    for (const std::string& path : paths) {
        if (const std::optional<std::string> relative = relative_path(group, path)) return *relative;
    }
    return paths.front();
}

/// A group that holds so many steps is not one itself.
constexpr int most_steps_within = 8;
constexpr int deepest_nesting = 64;

/// Whether a step is a sample, or may have others beside it that are.
bool was_written_with_keep(const StoredStep& step) {
    const StepIndex& index = step.index();
    return index.particles()->contents == Contents::sample ||
           lowered(index.options).find("keep") != std::string::npos;
}

/// Looks below one group for a dataset that shows it to be a step: a column whose own name is its path from
/// there, or a virtual dataset over such columns.
class StepSearch {
public:
    StepSearch(MainFile& file, std::string group, Search search, int depth)
        : file_(file), root_(file.root()), group_(std::move(group)), search_(search), depth_(depth) {}

    std::optional<FoundStep> run() {
        const H5O_info2_t info = object_info(root_, group_);
        if (info.type == H5O_TYPE_GROUP && is_new(info)) look_in(group_);
        if (!found_ && failure_) fail(failure_->kind(), "{}", failure_->what());
        return std::move(found_ ? found_ : fallback_);
    }

private:
    bool is_new(const H5O_info2_t& info) { return info.fileno == file_number_ && seen_.add(info); }

    bool is_over() const { return found_ || gave_up_ || steps_within_ >= most_steps_within; }

    void look_in(const std::string& group) {
        std::vector<std::string> below;
        for (const std::string& name :
             hard_links_below(Handle(H5Gopen2(root_, group.c_str(), H5P_DEFAULT)), false)) {
            const std::string path = join_path(group, name);
            const H5O_info2_t info = object_info(root_, path);
            if (info.type == H5O_TYPE_GROUP && path != metadata_path && is_new(info)) below.push_back(path);
            if (info.type != H5O_TYPE_DATASET) continue;
            if (!examine(path) || is_over()) return;
        }
        for (const std::string& path : below) {
            if (!is_over()) look_in(path);
        }
    }

    /// False if the dataset is in a step further down, whose group need not be searched.
    bool examine(const std::string& path) {
        const std::string name = *relative_path(group_, path);
        const Handle dataset = open_even_if_open(root_, path);
        const Handle creation(H5Dget_create_plist(dataset));
        if (const std::optional<StandIn> stand_in = StandIn::from(creation))
            return examine_column(*stand_in, name);
        if (check(H5Pget_layout(creation)) == H5D_VIRTUAL && check(H5Aexists(dataset, mapped_view_name)) == 0)
            examine_virtual(dataset, creation, name);
        gave_up_ = gave_up_ || (search_ == Search::for_samples && !file_.has_note());
        return true;
    }

    bool examine_column(const StandIn& stand_in, const std::string& name) {
        std::shared_ptr<StoredStep> step;
        try {
            step = file_.step_with(stand_in);
        } catch (const Error& error) {
            // Without an index, only its key tells whose it is.
            if (!failure_ && stand_in.key.starts_with(key_prefix(name))) failure_ = error;
            return true;
        }
        const StepIndex& index = step->index();
        const std::string& own_name = index.find(stand_in.key).column->spec.name;
        FoundStep here{group_, index.particles()->rows, stand_in.step};
        // A column that is linked from another step has its name here too.
        if (own_name == name && (index.path == group_ || !is_at(index.path, stand_in, name))) {
            found_ = here;
        } else if (index.path != group_ && relative_path(group_, index.path)) {
            ++steps_within_;
            return false;
        } else if (own_name == name) {
            here.is_borrowed = true;
            if (!fallback_) fallback_ = here;
        } else if (index.path == group_ ||
                   (way_to(own_name + name).empty() && !has_object(root_, index.path))) {
            fallback_ = here; // its columns may all have been renamed without the plugin
        }
        return true;
    }

    /// Whether `group` is another group than the one being searched, and has the column.
    bool is_at(const std::string& group, const StandIn& stand_in, const std::string& name) const {
        const std::string path = own_path(root_, join_path(group, name));
        return !path.empty() && stand_in_at(root_, path) == stand_in &&
               !leads_to(root_, group, object_info(root_, group_).token);
    }

    void examine_virtual(hid_t dataset, hid_t creation, const std::string& name) {
        std::optional<std::vector<Block>> blocks = blocks_of(creation, Handle(H5Dget_space(dataset)));
        const auto is_namesake = [&](const Block& block) { return block.dataset.ends_with("/" + name); };
        if (!blocks || !std::ranges::all_of(*blocks, is_namesake)) return;
        const Handle access(H5Dget_access_plist(dataset));
        FoundStep joined{group_, blocks->back().rows.end()};
        std::string lacking;
        for (Block& block : *blocks) {
            block.dataset = join_path("/", block.dataset.substr(0, block.dataset.size() - name.size()));
            const std::vector<FoundStep::Source> sources = sources_of(block, access);
            if (search_ == Search::for_samples && joined.sources.empty() &&
                (sources.empty() || !was_written_with_keep(*sources.front().part))) {
                gave_up_ = true;
                return;
            }
            joined.sources.insert(joined.sources.end(), sources.begin(), sources.end());
            if (sources.empty()) lacking = fmt::format("{} of {}", block.dataset, block.file);
        }
        if (!joined.sources.empty() && !lacking.empty()) {
            fail(ErrorKind::argument,
                 "{} joins steps in subfiles with {}, which is missing, is not in subfiles, or has "
                 "another number of particles than is mapped",
                 group_, lacking);
        }
        if (!joined.sources.empty()) found_ = std::move(joined);
    }

    /// None unless the group that `block` names is a step of that many particles.
    std::vector<FoundStep::Source> sources_of(const Block& block, hid_t access) const {
        const DataFolder& folder = file_.folder();
        const std::string path = block.file == "."
                                     ? folder.main_file()
                                     : find_source_file(block.file, folder.parent() + "/", access);
        if (path.empty() || (search_ == Search::for_samples && !identify(DataFolder(path).path()))) return {};
        if (depth_ == deepest_nesting)
            fail(ErrorKind::argument, "virtual datasets are nested over {} deep, or in a circle", depth_);
        const std::unique_ptr<MainFile> opened =
            real_path(path) == folder.main_file() ? nullptr : file_.beside(path);
        MainFile& other = opened ? *opened : file_;
        const std::string group = own_path(other.root(), block.dataset);
        std::optional<FoundStep> step =
            group.empty() ? std::nullopt : StepSearch(other, group, search_, depth_ + 1).run();
        if (!step || step->population != block.rows.count) return {};
        for (FoundStep::Source& source : step->sources)
            source.block = {{}, {}, {block.rows.first + source.block.rows.first, source.block.rows.count}};
        if (!step->address) return step->sources;
        return {{block,
                 search_ == Search::thorough ? part_in(other, group, *step->address)
                                             : other.committed(*step->address),
                 path}};
    }

    MainFile& file_;
    hid_t root_;
    unsigned long file_number_ = object_info(root_, ".").fileno;
    std::string group_;
    Search search_;
    int depth_;
    Seen seen_;
    int steps_within_ = 0;
    bool gave_up_ = false;
    std::optional<Error> failure_;
    std::optional<FoundStep> found_;
    std::optional<FoundStep> fallback_; ///< It will do if nothing else is found.
};

/// Without the plugin, HDF5 can still move, delete and replace stand-ins, and no index learns of that.
/// Nothing if the index is true of the group.
std::optional<StepIndex> index_as_linked(hid_t root, const std::string& group, const StepAddress& address,
                                         StoredStep& step) {
    ColumnLinks links;
    bool differs = step.index().path != group;
    for (const Partition& partition : step.index().partitions) {
        for (const StoredColumn& column : partition.columns) {
            const std::string path = join_path(group, column.spec.name);
            const bool is_outside = column.spec.name.starts_with('/');
            const bool is_there = is_outside || has_object(root, path);
            if (is_outside || (is_there && stand_in_at(root, path) == StandIn{address, column.spec.key})) {
                links[column.spec.key].push_back(path);
                continue;
            }
            differs = true;
            if (!is_there || &partition != step.index().particles()) continue;
            fail(ErrorKind::argument,
                 "its column {} was replaced without the plugin, so the step's index no longer describes it; "
                 "h5bat convert makes a file that can be queried",
                 column.spec.name);
        }
    }
    if (!differs) return std::nullopt;
    for (const auto& [stand_in, names] : find_stand_ins(root, group)) {
        if (stand_in.step == address) links[stand_in.key].push_back(join_path(group, names.front()));
    }
    step.need_summaries();
    return as_linked(step.index(), links, group);
}

} // namespace

StepIndex as_linked(StepIndex index, const ColumnLinks& links, const std::string& group) {
    index.path = group.empty() ? linked_group(index, links) : group;
    const auto is_unlinked = [&](const std::string& key) { return !links.contains(key); };
    for (Partition& partition : index.partitions) {
        const size_t dropped = std::erase_if(
            partition.columns, [&](const StoredColumn& column) { return is_unlinked(column.spec.key); });
        bool keeps_axes = std::ranges::none_of(partition.axes, is_unlinked, &ComponentRef::key);
        for (StoredColumn& column : partition.columns) {
            const std::string name = linked_name(index.path, column.spec.name, links.at(column.spec.key));
            if (std::exchange(column.spec.name, name) != name)
                keeps_axes = keeps_axes &&
                             std::ranges::count(partition.axes, column.spec.key, &ComponentRef::key) == 0;
        }
        if (!keeps_axes) partition.axes.clear();
        if (dropped != 0) drop_unused_batches(partition);
    }
    std::erase_if(index.partitions, [](const Partition& partition) { return partition.columns.empty(); });
    return index;
}

std::optional<FoundStep> find_step(MainFile& file, const std::string& group, Search search) {
    return StepSearch(file, group, search, 0).run();
}

Part part_in(MainFile& file, const std::string& group, const StepAddress& address) {
    std::shared_ptr<StoredStep> step = file.committed(address);
    if (std::optional<StepIndex> linked = index_as_linked(file.root(), group, address, *step))
        step = step->with(std::move(*linked));
    if (step->index().particles() == nullptr) fail(ErrorKind::argument, "it has none of its step's columns");
    return step->lend(frame_to_read(file.root(), group, step->index()));
}

void follow_links(MainFile& file, const std::string& path,
                  FunctionRef<void(MainFile&, const std::string&)> work) {
    if (const std::string own = own_path(file.root(), path); !own.empty()) return work(file, own);
    const Handle group(H5Gopen2(file.root(), path.c_str(), H5P_DEFAULT));
    const std::unique_ptr<MainFile> holder = file.holder_of(group);
    work(*holder, own_path_of(holder->root(), path_of(group), object_info(group, ".").token));
}

} // namespace h5bat
