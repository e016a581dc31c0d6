#include "h5tools/pair/duplicate.hpp"

#include "h5tools/common/output.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/repair/repair.hpp"
#include "layout/base/text.hpp"
#include "layout/build/index_writer.hpp"
#include "layout/format/step_paths.hpp"
#include "vol_connector/commit/metadata_group.hpp"
#include "vol_connector/main_file/data_folder.hpp"

#include <array>
#include <fcntl.h>
#include <filesystem>
#include <sys/stat.h>
#include <tuple>
#include <unistd.h>

namespace h5bat::tools {
namespace {

namespace fs = std::filesystem;
using repair::StepFinding;
using repair::StepFolder;

void sync_file(const std::string& path) {
    File(path, File::Mode::read).sync();
}

/// Another file's writer may be committing to a shared step, so the result is checked against the index.
void copy_step(const StepFolder& step, const std::string& to, Sharing sharing) {
    const StepIndex& index = step.stored->index();
    link_step(step.path, to, sharing);
    const std::shared_ptr<StoredStep> copied = StoredStep::open(to);
    if (!copied || copied->index().generation != index.generation)
        fail(ErrorKind::io, "{} changed while it was being copied; try again", index.path);
    remove_leftovers(to, index);
    repair::for_each_subfile(index, [&](const Partition& partition, const std::string& batch, size_t leaf) {
        if (is_embedded(batch)) return;
        const std::string name = "/" + partition.name_of(batch, leaf);
        if (identify(to + name).value_or(FileIdentity{}).size != partition.batches.at(batch)[leaf].size)
            fail(ErrorKind::damaged, "{}{} is missing, or has the wrong size", step.path, name);
        sync_file(to + name);
    });
    check_copy_of_step(index, step.path, to);
    for (const Partition& partition : index.partitions) {
        if (partition.is_partial()) sync_file(to + "/" + ledger_name(partition.ledger.id));
    }
}

/// In place, which keeps the note's version and its turn among the root's attributes.
void change_file_id(hid_t root, const std::string& before, const std::string& after) {
    const Handle note(H5Aopen(root, note_name, H5P_DEFAULT));
    const Handle type(H5Aget_type(note));
    std::string text(size_of(type), '\0');
    check(H5Aread(note, type, text.data()));
    text.replace(text.rfind(before), before.size(), after);
    check(H5Awrite(note, type, text.data()));
}

} // namespace

Original::Original(const std::string& path)
    : folder_(path), no_writer_(lock_out_writers(path)), identity_(identify(path).value_or(FileIdentity{})) {
    const std::string& file = folder_.main_file();
    survey_ = repair::survey_file(file, identity_.size);
    const auto is_stand_in = [](const repair::Link& link) {
        return link.kind == repair::Link::Kind::stand_in;
    };
    is_pair_ =
        !survey_.file_id.empty() || std::any_of(survey_.links.begin(), survey_.links.end(), is_stand_in);
    if (!is_pair_ && !survey_.is_clean())
        is_pair_ = !folder_.file_ids().empty() || find_file_id(MappedFile(file).bytes());
    repair::Diagnosis diagnosis = repair::diagnose(folder_, file, survey_, "");
    // A writer that died before its first flush leaves a main file that looks like any other.
    is_pair_ = is_pair_ || !diagnosis.marker.empty();
    if (!is_pair_) return;
    diagnosis_ = std::move(diagnosis);
    expect_whole();
}

void Original::expect_whole() const {
    if (!diagnosis_.parting.empty()) fail(ErrorKind::io, "{}", diagnosis_.parting);
    if (is_being_written(diagnosis_)) fail(ErrorKind::io, "{}", being_written);
    size_t incomplete = 0;
    std::set<std::string> ids;
    for (const StepFinding& step : diagnosis_.steps) {
        if (step.state == StepFinding::State::unreadable)
            fail(ErrorKind::damaged, "{}: {}", step.folder.index_path(), step.folder.problem);
        if (!ids.insert(step.folder.address.step_id).second)
            fail(ErrorKind::unsupported, "it has two versions of one step; copy it with h5bat convert");
        incomplete += step.missing.empty() ? 0 : 1;
    }
    // Columns that were deleted without the plugin go along, so that `recover` can still bring them back.
    if (!survey_.is_clean() || diagnosis_.symptoms.size() > (diagnosis_.marker.empty() ? incomplete : 0))
        fail(ErrorKind::damaged, "{}; run h5bat recover on it first", diagnosis_.symptoms.front());
}

bool Original::has_virtual_stand_ins() const {
    return std::ranges::any_of(survey_.links, &repair::Link::is_virtual);
}

void Original::adapt_main_file(const DataFolder& draft, const std::string& file_id) const {
    retarget_stand_ins(draft.main_file(), survey_, draft.name(), file_id);
    const bool is_old = has_virtual_stand_ins();
    Handle root(H5Fopen(draft.main_file().c_str(), H5F_ACC_RDWR, unlocked_access()));
    if (survey_.file_id.empty()) {
        write_note(root, {.file_id = file_id, .has_virtual_stand_ins = is_old});
    } else {
        change_file_id(root, survey_.file_id, file_id);
    }
    write_places(root, {final_path_of(draft.path())});
    for (const StepFinding& step : diagnosis_.steps) {
        if (step.state != StepFinding::State::live || step.index().partitions.empty()) continue;
        const StepAddress address{draft.name(), file_id, step.folder.address.step_id};
        adapt_index(root, step.folder, draft.own_path(address), is_old);
        if (!repair::is_reachable(root, repair::description_of(step.index().path, "subfiles"))) continue;
        const StepExtras extras = step.folder.stored->extras();
        StepDescription description(root, step.index(), address.relative_path(), &extras.statistics);
        description.create(root);
        description.write();
    }
    root.close();
}

void Original::duplicate(const std::string& draft, Fate fate) const {
    const DataFolder to(draft);
    const std::string file_id = hex_id(random_number());
    const std::string steps = to.path() + "/" + file_id;
    std::vector<std::pair<const StepFolder*, std::string>> copies;
    for (const StepFinding& step : diagnosis_.steps) {
        if (step.folder.stored && step.state != StepFinding::State::deleted)
            copies.emplace_back(&step.folder, steps + "/" + step.folder.address.step_id);
    }
    std::error_code error;
    fs::copy_file(folder_.main_file(), draft, error);
    if (error) fail(ErrorKind::io, "cannot copy it to {}: {}", draft, error.message());
    struct stat status{};
    const bool is_moved = fate == Fate::moved && stat(folder_.main_file().c_str(), &status) == 0;
    if (is_moved && chown(draft.c_str(), status.st_uid, status.st_gid) != 0)
        std::ignore = chown(draft.c_str(), static_cast<uid_t>(-1), status.st_gid);
    if (!copies.empty()) make_id_folder(steps, draft);
    // Through a virtual stand-in, HDF5 without the plugin can write to the original's subfiles.
    const Sharing sharing = has_virtual_stand_ins() && !is_moved ? Sharing::none : Sharing::hard_links;
    Progress progress("copying", copies.size());
    for (const auto& [step, path] : copies) {
        copy_step(*step, path, sharing);
        progress.advance(1);
    }
    if (identify(folder_.main_file()) != identity_)
        fail(ErrorKind::io, "it changed while it was being copied; try again");
    const fs::perms permissions = fs::status(draft).permissions();
    fs::permissions(draft, permissions | fs::perms::owner_write, error);
    if (is_pair_) adapt_main_file(to, file_id);
    fs::permissions(draft, permissions, error);
    if (is_moved) utimensat(AT_FDCWD, draft.c_str(), std::array{status.st_atim, status.st_mtim}.data(), 0);
    sync_file(draft);

    for (const auto& [step, path] : copies) {
        // `recover` tells the later of two steps by this time.
        const std::string index = index_path(path);
        fs::last_write_time(index, fs::last_write_time(step->index_path()), error);
        sync_file(index);
        if (identify(path)) sync_folder(path);
    }
    if (!copies.empty()) sync_folder(steps);
}

void adapt_index(hid_t root, const repair::StepFolder& step, const std::string& folder,
                 bool has_virtual_stand_ins) {
    if (!step.is_shared && !has_virtual_stand_ins) return;
    const StepIndex& index = step.stored->index();
    StepExtras extras = step.stored->extras();
    std::erase_if(extras.statistics, [&](const auto& entry) { return !index.find(entry.first); });
    extras.attributes = mirror_step(root, index.path, {});
    publish_index(folder, index, extras, false,
                  has_virtual_stand_ins ? std::optional(VirtualStandIns{}) : std::nullopt);
}

} // namespace h5bat::tools
