#include "vol_connector/views/home.hpp"

#include "layout/base/text.hpp"
#include "vol_connector/columns/description.hpp"
#include "vol_connector/objects/virtual_sources.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"
#include "vol_connector/steps/plain_edits.hpp"
#include "vol_connector/views/viewed_mapping.hpp"

namespace h5bat {
namespace {

/// A group that holds so many steps is not one itself.
constexpr int most_steps_within = 8;
constexpr size_t homes_kept = 4096;

/// Whether a step is a sample, or may have others beside it that are.
bool was_written_with_keep(const StoredStep& step) {
    const StepIndex& index = step.index();
    return index.particles()->contents == Contents::sample ||
           lowered(index.options).find("keep") != std::string::npos;
}

/// Looks below one group for a dataset that shows it to be a step: a column whose own name is its path from
/// there, or a virtual dataset over such columns.
class HomeSearch {
public:
    HomeSearch(const Object& root, hid_t root_id, std::string group, Search search)
        : root_(root), root_id_(root_id), group_(std::move(group)), search_(search) {}

    std::optional<Home> run() {
        const H5O_info2_t info = object_info(root_id_, group_);
        if (info.type == H5O_TYPE_GROUP && is_new(info)) look_in(group_);
        return std::move(found_ ? found_ : borrowed_);
    }

private:
    bool is_new(const H5O_info2_t& info) {
        return info.fileno == root_.file->access().number && seen_.add(info);
    }

    bool is_over() const { return found_ || gave_up_ || steps_within_ >= most_steps_within; }

    void look_in(const std::string& group) {
        std::vector<std::string> below;
        for (const std::string& name :
             hard_links_below(Handle(H5Gopen2(root_id_, group.c_str(), H5P_DEFAULT)), false)) {
            const std::string path = join_path(group, name);
            const H5O_info2_t info = object_info(root_id_, path);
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
        const Handle dataset = open_even_if_open(root_id_, path);
        const Handle creation(H5Dget_create_plist(dataset));
        if (const std::optional<StandIn> stand_in = StandIn::from(creation))
            return examine_column(*stand_in, name);
        if (check(H5Pget_layout(creation)) == H5D_VIRTUAL && check(H5Aexists(dataset, mapped_view_name)) == 0)
            examine_virtual(dataset, creation, name);
        gave_up_ = gave_up_ || (search_ == Search::for_samples && !root_.file->has_note());
        return true;
    }

    bool examine_column(const StandIn& stand_in, const std::string& name) {
        const std::shared_ptr<OpenStep> step = root_.file->step(stand_in.step);
        try {
            if (!step->place(stand_in.key)) step->expect_committed();
            if (!step->place(stand_in.key)) step->fail_for_lack_of_column();
        } catch (const Error&) {
            // Without an index, only its key tells whose it is.
            if (is_key_for(stand_in.key, name)) throw;
            return true;
        }
        const StepIndex& index = step->stored()->index();
        const std::string& own_name = index.find(stand_in.key).column->spec.name;
        // A column that is linked from another step has its name here too.
        if (own_name == name && (index.path == group_ || !is_at(index.path, stand_in, name))) {
            found_ = {group_, index.particles()->rows, stand_in.step, {}};
        } else if (index.path != group_ && relative_path(group_, index.path)) {
            ++steps_within_;
            return false;
        } else if (own_name == name && !borrowed_) {
            borrowed_ = {group_, index.particles()->rows, stand_in.step, {}};
        }
        return true;
    }

    /// Whether `group` is another group than the one being searched, and has the column.
    bool is_at(const std::string& group, const StandIn& stand_in, const std::string& name) const {
        const std::string path = own_path(root_id_, join_path(group, name));
        return !path.empty() && stand_in_at(root_id_, path) == stand_in &&
               !leads_to(root_id_, group, object_info(root_id_, group_).token);
    }

    void examine_virtual(hid_t dataset, hid_t creation, const std::string& name) {
        std::optional<std::vector<Block>> blocks = blocks_of(creation, Handle(H5Dget_space(dataset)));
        const auto is_namesake = [&](const Block& block) { return block.dataset.ends_with("/" + name); };
        if (!blocks || !std::ranges::all_of(*blocks, is_namesake)) return;
        const Handle access(H5Dget_access_plist(dataset));
        Home home{group_, blocks->back().rows.end(), {}, {}};
        std::string lacking;
        for (Block& block : *blocks) {
            block.dataset = join_path("/", block.dataset.substr(0, block.dataset.size() - name.size()));
            const std::vector<Home::Part> parts = parts_behind(block, access);
            if (search_ == Search::for_samples && home.parts.empty() &&
                (parts.empty() || !was_written_with_keep(*parts.front().step))) {
                gave_up_ = true;
                return;
            }
            home.parts.insert(home.parts.end(), parts.begin(), parts.end());
            if (parts.empty()) lacking = fmt::format("{} of {}", block.dataset, block.file);
        }
        if (!home.parts.empty() && !lacking.empty()) {
            fail(ErrorKind::argument,
                 "{} joins steps in subfiles with {}, which is missing, is not in subfiles, or has "
                 "another number of particles than is mapped",
                 group_, lacking);
        }
        if (!home.parts.empty()) found_ = std::move(home);
    }

    /// None unless the group that `block` names is a step of that many particles.
    std::vector<Home::Part> parts_behind(const Block& block, hid_t access) const {
        const DataFolder& folder = root_.file->folder();
        const std::string path = block.file == "."
                                     ? folder.main_file()
                                     : find_source_file(block.file, folder.parent() + "/", access);
        if (path.empty() || (search_ == Search::for_samples && !identify(DataFolder(path).path()))) return {};
        const VirtualNesting nesting(root_);
        const Handle file =
            real_path(path) == folder.main_file() ? Handle() : open_beside(root_, path, root_.options);
        const Handle other_id = root_of(*(file.valid() ? *object_behind(file) : root_).opening);
        const Object& other = *object_behind(other_id);
        const std::string group = own_path(other_id, block.dataset);
        const auto home = group.empty() ? nullptr : home_at(other, other_id, group, search_);
        if (!home || home->population != block.rows.count) return {};
        std::vector<Home::Part> parts = home->parts;
        for (Home::Part& part : parts)
            part.block = {{}, {}, {block.rows.first + part.block.rows.first, part.block.rows.count}};
        if (!home->address) return parts;
        const std::shared_ptr<OpenStep> step = other.file->step(*home->address);
        step->expect_committed();
        const std::shared_ptr<StoredStep> stored =
            search_ == Search::thorough ? as_in_group(other_id, group, step->address(), step->stored())
                                        : step->stored();
        stored->set_frame(frame_to_read(other_id, group, stored->index()));
        return {{block, stored}};
    }

    const Object& root_;
    hid_t root_id_;
    std::string group_;
    Search search_;
    Seen seen_;
    int steps_within_ = 0;
    bool gave_up_ = false;
    std::optional<Home> found_;
    std::optional<Home>
        borrowed_; ///< Another step, whose columns are linked here. It will do if there are no others.
};

} // namespace

ViewCache* cache_of(OpenFile& file) {
    if (!file.access().writable && !file.views) file.views = std::make_shared<ViewCache>();
    return file.access().writable ? nullptr : file.views.get();
}

std::shared_ptr<const Home> home_at(const Object& root, hid_t root_id, const std::string& group,
                                    Search search) {
    ViewCache* cache = cache_of(*root.file);
    const std::pair key{group, search == Search::thorough};
    if (cache != nullptr && cache->homes.contains(key)) return cache->homes.at(key);
    const Transparent transparent;
    std::optional<Home> found = HomeSearch(root, root_id, group, search).run();
    auto home = found ? std::make_shared<const Home>(std::move(*found)) : nullptr;
    if (cache != nullptr && cache->homes.size() == homes_kept) cache->homes.clear();
    if (cache != nullptr) cache->homes[key] = home;
    return home;
}

} // namespace h5bat
