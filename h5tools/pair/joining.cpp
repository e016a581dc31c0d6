
#include "h5tools/common/output.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/duplicate.hpp"
#include "h5tools/repair/diagnosis.hpp"
#include "h5tools/repair/isolation.hpp"
#include "h5tools/repair/repair.hpp"
#include "layout/base/path.hpp"
#include "layout/system/file_status.hpp"
#include "vol_connector/catalog/found_step.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/neighbours.hpp"
#include "vol_connector/main_file/parting.hpp"
#include "vol_connector/main_file/sharers.hpp"

#include <unistd.h>

namespace h5bat::tools {
namespace {

class Joiner {
public:
    Joiner(const std::string& main_file, const std::string& place)
        : folder_(main_file), no_writer_(lock_out_writers(main_file)),
          survey_(
              repair::survey_file(folder_.main_file(), identify(main_file).value_or(FileIdentity{}).size)),
          file_id_(survey_.file_id.empty() ? file_id_in(folder_.main_file()) : survey_.file_id),
          draft_({folder_.main_file()}), staging_(draft_.path()) {
        places_ = repair::isolated([&](repair::Watch& watch) {
            Places noted;
            watch.attempt(main_file, [&] { noted = read_note(folder_.main_file()).value_or(Note{}).places; });
            return noted;
        });
        if (!place.empty()) places_.insert(places_.begin(), place);
        given_ = places_.empty() ? "any place that it knows" : places_.front();
        // What is beside the file it finds by itself.
        std::erase_if(places_, [&](const std::string& one) {
            return (one.ends_with(".bat") ? above(one) : one) == folder_.parent();
        });
    }

    Joined run() {
        std::map<std::string, std::pair<StepAddress, ColumnLinks>> linked;
        for (const repair::Link& link : survey_.links) {
            if (link.kind != repair::Link::Kind::stand_in) continue;
            auto& [step, links] = linked[link.stand_in.step.step_id];
            step = link.stand_in.step;
            links[link.stand_in.key].push_back(link.path);
        }
        if (file_id_.empty() && linked.empty())
            fail(ErrorKind::io, "it is no main file, or is too damaged to say which steps are its own");
        const std::string source = folder_with({{}, file_id_, {}}, places_);
        const bool lacks_steps = !source.empty() && may_lack_steps(source);
        const bool is_virtual = std::ranges::any_of(survey_.links, &repair::Link::is_virtual);
        const bool is_whole = survey_.is_clean() && !lacks_steps;
        // Through a virtual stand-in, HDF5 without the plugin could write to the other folder's subfiles.
        if (is_virtual && !is_whole) sharing_ = Sharing::none;
        for (const auto& entry : linked)
            fetch(entry.second.first, lacks_steps ? ColumnLinks{} : entry.second.second);
        for (const std::string& id :
             lacks_steps ? step_ids_in(source + "/" + file_id_) : std::vector<std::string>{}) {
            if (!linked.contains(id)) fetch({folder_.name(), file_id_, id}, {});
        }
        install(lacks_steps && has_marker(source + "/" + file_id_));
        const std::string parting = repair::diagnose(folder_, folder_.main_file(), survey_, "").parting;
        if (!parting.empty() ||
            (joined_.steps == 0 && folder_with({{}, file_id_, {}}, folder_.path()).empty() &&
             !linked.empty())) {
            fail(
                ErrorKind::io,
                "its steps, with the file id {}, are not in {}; name the folder that has them after the file",
                file_id_, given_);
        }
        if (joined_.steps != 0 && is_whole) is_virtual ? replace_by_copy() : note_place();
        return joined_;
    }

private:
    /// A file that is damaged, or whose writer died, gets every step of its id, so that `recover` can use
    /// them.
    bool may_lack_steps(const std::string& source) const {
        const std::string directory = above(source);
        if (has_live_writer(source + "/" + file_id_))
            fail(ErrorKind::io, "a program is writing its steps in {}; try again when that has stopped",
                 source);
        return !survey_.is_clean() ||
               (has_marker(source + "/" + file_id_) && Neighbours(directory, {}).with_id(file_id_).empty());
    }

    /// With `links`, it takes just the edition and the columns that the main file has.
    void fetch(const StepAddress& step, const ColumnLinks& links) {
        stop_if_interrupted();
        const u64 edition = survey_.editions.of(step.step_id);
        const std::string source = step_exists(folder_.own_path(step)) ? "" : folder_with(step, places_);
        if (source.empty()) return;
        const std::string present = fmt::format("{}/{}/{}", source, step.file_id, step.step_id);
        std::shared_ptr<StoredStep> stored = StoredStep::open(present);
        const bool is_kept = !(stored && stored->index().edition() == edition) && !links.empty() &&
                             identify(edition_path(present, edition));
        const std::string from = is_kept ? edition_path(present, edition) : present;
        if (is_kept) stored = StoredStep::open(from);
        if (!stored) return;
        const std::string to = staging_.own_path(step);
        make_id_folder(staging_.path() + "/" + step.file_id, folder_.main_file());
        link_step(from, to, sharing_);
        check_copy_of_step(stored->index(), from, to);
        if (StoredStep::open(to)->index().generation != stored->index().generation)
            fail(ErrorKind::io, "{} changed while it was being fetched; try again", from);
        if (!links.empty() && stored->index().edition() == edition) fit_to_links(step, *stored, links);
        for (const std::string& name : list_folder(to)) sync_if_there(fmt::format("{}/{}", to, name));
        sync_if_there(index_path(to));
        sync_if_there(to);
        joined_ = {joined_.steps + 1, source};
    }

    /// The original may have added or moved columns since this file was copied from it.
    void fit_to_links(const StepAddress& step, const StoredStep& stored, const ColumnLinks& links) const {
        const StepIndex own = as_linked(stored.index(), links);
        if (serialise(own) == serialise(stored.index())) return;
        repair::StepFolder original{step, staging_.own_path(step)};
        original.stored = std::make_shared<StoredStep>(original.path, own);
        original.is_shared = true;
        const Handle root(H5Fopen(folder_.main_file().c_str(), H5F_ACC_RDONLY, unlocked_access()));
        adapt_index(root, original, original.path,
                    read_note(hid_t{root}).value_or(Note{}).has_virtual_stand_ins);
    }

    /// A small step's folder sorts before its index, so no step appears without its subfiles.
    void install(bool writer_died) const {
        for (const std::string& file_id : staging_.file_ids()) {
            const std::string from = staging_.path() + "/" + file_id;
            const std::string to = folder_.path() + "/" + file_id;
            make_id_folder(to, folder_.main_file());
            if (writer_died)
                File(fmt::format("{}/{}", to, writing_marker), File::Mode::create_or_write).close();
            for (const std::string& name : list_folder(from)) {
                const std::string target = fmt::format("{}/{}", to, name);
                if (!status_of(target)) rename_file(fmt::format("{}/{}", from, name), target);
            }
            for (const std::string& folder : {to, folder_.path(), folder_.parent() + "/"})
                sync_folder(folder);
        }
    }

    /// A file that may not be written keeps the places that it has, which are still true.
    void note_place() const {
        if (survey_.file_id.empty() || access(folder_.main_file().c_str(), W_OK) != 0) return;
        Handle root(H5Fopen(folder_.main_file().c_str(), H5F_ACC_RDWR, unlocked_access()));
        write_places(root, {folder_.path()});
        root.close();
    }

    /// Virtual stand-ins name their folder, and without the plugin would read as NaN if that name is wrong.
    void replace_by_copy() const {
        const Original original(folder_.main_file());
        Draft copy({folder_.main_file()});
        original.duplicate(copy.path());
        copy.publish(Draft::Durability::synced);
    }

    DataFolder folder_;
    Lock no_writer_;
    repair::Survey survey_;
    std::string file_id_;
    Draft draft_;
    DataFolder staging_;
    Places places_;
    std::string given_; ///< The first of them, for messages.
    Sharing sharing_ = Sharing::hard_links;
    Joined joined_;
};

} // namespace

Joined join(const std::string& main_file, const std::string& place) {
    return Joiner(main_file, place).run();
}

} // namespace h5bat::tools
