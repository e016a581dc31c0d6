#include "vol_connector/steps/open_file.hpp"

#include "layout/base/random.hpp"
#include "layout/base/text.hpp"
#include "layout/format/step_paths.hpp"
#include "layout/system/spill.hpp"
#include "layout/system/workers.hpp"
#include "vol_connector/layouts/paths.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/traces.hpp"
#include "vol_connector/main_file/unsynced.hpp"

#include <unistd.h>

namespace h5bat {
namespace {

constexpr size_t idle_steps_kept = 4;

} // namespace

OpenFile::OpenFile(FileAccess access)
    : access_(std::move(access)), layout_(options().layout), folder_(access_.name),
      whereabouts_(access_.descriptor, access_.parallel ? folder_.main_file() : "") {
    // Asking how many ranks are on this node is collective, so a reader goes by what the launcher says.
    unsigned ranks = ranks_by_launcher();
    if (access_.writable) {
        ranks = std::max(ranks, comm().ranks_on_node());
    } else if (ranks == 1) {
        ranks = static_cast<unsigned>(comm().size());
    }
    reader_share_ = ReaderShare::among(ranks, options().threads, options().max_memory);
    workers_ = Workers(options().threads != 0 ? options().threads : share_of_cores(ranks));
    memory_ = options().max_memory != 0 ? options().max_memory : node_memory() / ranks / 2;
    if (access_.follows_writer) as_opened_ = identify(folder_.main_file());
    compare_clocks_if_needed();
}

void OpenFile::compare_clocks_if_needed() {
    if (access_.writable && comm().size() > 1 && options().shares_staging)
        comm().all_or_none([&] { clocks_ = compare_clocks(comm()); });
}

bool OpenFile::is_on_nfs() {
    if (!file_system_) file_system_ = file_system_of(File(folder_.parent() + "/", File::Mode::read));
    return file_system_ == FileSystem::nfs;
}

void OpenFile::expect_readable() const {
    if (refusal) fail(refusal->kind(), "{}", refusal->what());
}

void OpenFile::read_note_at(hid_t root) {
    try {
        const std::optional<Note> note = read_note(root);
        has_note_ = note.has_value();
        note_ = note.value_or(Note{});
        if (steers_heap() && !GlobalHeap::can_be_steered()) {
            access_.obstacle =
                "h5bat cannot keep the ranks' global heaps alike in this HDF5, as a file of its "
                "format needs; bring it up to date with h5bat convert";
        }
    } catch (const Error& error) { // a damaged note only matters to a writer, which reads it again
        if (error.kind() == ErrorKind::memory) throw;
        has_note_ = true;
        if (error.kind() == ErrorKind::version)
            refusal.emplace(error.kind(), fmt::format("{}: {}", access_.name, error.what()));
    }
}

void OpenFile::require_note(hid_t root) {
    if (note_.file_id.empty() && has_note_) note_ = read_note(root).value_or(Note{});
    if (!note_.file_id.empty() && note_.version == format_version) return;
    Note note = note_;
    if (note.file_id.empty()) note.file_id = hex_id(draw());
    if (note_.file_id.empty() && comm().is_root()) set_birthmark(folder_.main_file(), note.file_id);
    note.places = with_latest(note.places, place());
    note.version = format_version;
    write_note(root, note);
    has_note_ = true;
    note_ = std::move(note);
}

void OpenFile::note_lost_rows(hid_t root) {
    if (note_.has_lost_rows) return;
    Note note = note_;
    note.has_lost_rows = true;
    write_note(root, note);
    note_ = std::move(note);
}

bool OpenFile::is_lossy_in(const std::string& path) const {
    if (options().lossy_in.empty()) return true;
    // Every rank must come to the same answer, whatever it calls the file's directory.
    const std::string folder = place();
    return options().is_lossy_in(folder.substr(0, folder.rfind('.')), path);
}

WriteOptions OpenFile::write_options(const std::string& path) const {
    WriteOptions chosen = options().write;
    if (is_lossy_in(path)) return chosen;
    chosen.keep = 1;
    chosen.keep_row_order = true;
    chosen.error_bounds.clear();
    return chosen;
}

std::string OpenFile::objection_to_reordering(hid_t root, const std::string& path, Companions companions,
                                              const StepAddress& step, u64 rows, Reordering reordering) {
    drop_named(companions, path, options().independent);
    std::string objection = h5bat::objection_to_reordering(companions, step, rows, reordering);
    if (!objection.empty()) return objection;
    std::set<std::string> columns;
    for (const Companion& one : companions) {
        if (one.column && one.shape.front() == rows) columns.insert(join_path(path, one.name));
    }
    return bystanders_.objection(root, layout_, options(), path, rows, std::move(columns));
}

std::string OpenFile::place() const {
    return final_path_of(comm().size() > 1 ? access_.roots_folder : folder_.path());
}

void OpenFile::note_place(hid_t root) {
    if (access_.has_live_readers || note_.file_id.empty()) return;
    const Places places = with_latest(note_.places, place());
    if (places != note_.places) write_places(root, places);
    note_.places = places;
}

void OpenFile::note_edition(hid_t root, const std::string& step_id, u64 edition) {
    if (note_.editions.of(step_id) == edition) return;
    require_note(root);
    Editions editions = note_.editions;
    editions.counts[step_id] = edition;
    if (edition == 0) editions.counts.erase(step_id);
    write_editions(root, editions);
    note_.editions = std::move(editions);
}

std::shared_ptr<OpenStep> OpenFile::keep_step(const StepAddress& address, const std::string& path) {
    std::erase_if(steps_, [&](const auto& entry) {
        const OpenStep& other = *entry.second;
        return other.last_use + idle_steps_kept <= uses_ && entry.second.use_count() == 1 &&
               !other.is_dirty() && !other.unfinished;
    });
    auto kept = std::make_shared<OpenStep>(address, path, options().verify, reader_share_);
    kept->origin.emplace(folder_, note_.places);
    kept->edition = note_.editions.of(address.step_id);
    kept->may_be_ahead = path == folder_.own_path(address) && !has_commits;
    kept->follows_writer = access_.follows_writer && identify(folder_.main_file()) != as_opened_;
    kept->last_use = ++uses_;
    return steps_[address] = std::move(kept);
}

std::shared_ptr<OpenStep> OpenFile::step(const StepAddress& address) {
    if (const auto found = steps_.find(address); found != steps_.end()) {
        found->second->last_use = uses_;
        return found->second;
    }
    // A reader nearly always finds it at once, and thousands of them should not ask where it is first.
    if (!access_.writable) {
        const std::shared_ptr<OpenStep> usual = keep_step(address, folder_.own_path(address));
        if (usual->is_here()) return usual;
        steps_.erase(address);
    }
    const u64 edition = note_.editions.of(address.step_id);
    const std::shared_ptr<OpenStep> kept = keep_step(address, folder_.locate(address, edition));
    if (!step_exists(kept->folder())) follow_move();
    return kept;
}

std::shared_ptr<OpenStep> OpenFile::new_step(const ColumnSpec& first) {
    // Its id tells where the index is, so that is settled before the step's size is known.
    const u64 target = options().write.plan.target_size;
    const bool small =
        first.rows() * first.row_size() < small_step_size && (target == 0 || target >= small_step_size);
    follow_move();
    const StepAddress address{{}, note_.file_id, hex_id(draw()) + std::string(small ? 1 : 0, small_mark)};
    const std::shared_ptr<OpenStep> made = keep_step(address, folder_.own_path(address));
    made->is_new = true;
    return made;
}

void OpenFile::expect_changeable(OpenStep& step) const {
    if (step.is_changeable) return;
    h5bat::expect_changeable(folder_, step.address(), step.folder());
    step.is_changeable = true;
}

bool OpenFile::may_change(OpenStep& step) const {
    try {
        expect_changeable(step);
        return true;
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::unsupported) throw;
        return false;
    }
}

bool OpenFile::catch_up(OpenStep& step) {
    if (access_.writable || !step.catch_up()) return false;
    note_.editions.counts[step.address().step_id] = step.edition;
    views.reset();
    return true;
}

void OpenFile::make_folder_of(const OpenStep& step) const {
    make_id_folder(parent_path(step.folder()), folder_.main_file());
    make_step_folder(step.folder());
}

bool OpenFile::follow_move() {
    const std::string now = whereabouts_.new_path(folder_.main_file());
    if (now.empty()) return false;
    folder_.follow(now);
    bool moved = false;
    for (const auto& [address, step] : steps_) {
        // If the main file left without its folder, a step that is in that folder stays there.
        const std::string path = folder_.locate(address, step->edition);
        if (path == step->folder() || (!step_exists(path) && step_exists(step->folder()))) continue;
        step->move_to(path);
        moved = true;
    }
    return moved;
}

u64 OpenFile::draw() {
    return derive_seed(access_.session, draws_++);
}

void OpenFile::add_to_heap(void* native_file, FunctionRef<void()> work) {
    steers_heap() ? heap_.insert(native_file, work) : work();
}

void OpenFile::inherit() {
    const bool is_at_risk = access_.parallel || (access_.writable && access_.descriptor >= 0);
    if (inheritance_ || !is_at_risk) return;
    inheritance_.emplace(access_.descriptor);
}

void OpenFile::expect_own() {
    if (!inheritance_) return;
    if (has_note_ || access_.parallel || inheritance_->has_dropped_writes()) {
        fail(ErrorKind::argument,
             "{} was open when this process was forked, and only the parent can change it; open it after the "
             "fork instead",
             access_.name);
    }
    inheritance_->take_over();
    inheritance_.reset();
}

void OpenFile::expect_cached_writes() const {
    if (!inheritance_ || !inheritance_->has_dropped_writes()) return;
    fail(ErrorKind::argument,
         "{} had unflushed writes when this process was forked, and closing part of it has dropped them; "
         "flush it before the fork",
         access_.name);
}

void OpenFile::sync_steps() const {
    if (syncs_in_flush()) sync_commits(folder_, note_.file_id);
}

void OpenFile::sync_main_file() const {
    if (!options().write.sync || !identify(folder_.main_file())) return;
    File(folder_.main_file(), File::Mode::read).sync();
    if (comm().is_root()) sync_folder(folder_.parent() + "/");
}

void OpenFile::as_staging(const OpenStep& step, size_t least_spilled, FunctionRef<void()> work) {
    const auto folder = [&] {
        follow_move();
        make_folder_of(step);
        return step.folder();
    };
    const MemoryLimit limit(staging_share(memory_), folder, least_spilled);
    work();
}

void OpenFile::log(LogLevel level, std::string_view message) const {
    if (!comm().is_root()) return;
    h5bat::log(options().log, level, fmt::format("{}: {}", final_path_of(access_.name), message));
}

} // namespace h5bat
