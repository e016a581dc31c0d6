#include "vol_connector/commit/committer.hpp"

#include "vol_connector/commit/metadata_group.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/unsynced.hpp"
#include "vol_connector/steps/shared_staging.hpp"

namespace h5bat {
namespace {

/// Runs each piece of collective work even if an earlier one failed, and keeps the first failure.
class FirstFailure {
public:
    explicit FirstFailure(const Communicator& comm) : comm_(comm) {}

    /// Whether it succeeded, which is the same on all ranks.
    bool attempt(const std::string& step, FunctionRef<void()> work) {
        return attempt_ending_in_vote(step, [&] { comm_.all_or_none(work); });
    }

    /// The same for work that no rank can fail in after its last vote.
    bool attempt_ending_in_vote(const std::string& step, FunctionRef<void()> work) {
        try {
            comm_.sharing_failure(work);
            return true;
        } catch (...) {
            const Error error = current_error();
            if (!error_)
                error_.emplace(error.kind(), fmt::format("cannot commit {}: {}", step, error.what()));
            return false;
        }
    }
    const std::optional<Error>& error() const { return error_; }

private:
    const Communicator& comm_;
    std::optional<Error> error_;
};

/// A column that was unlinked, and that something keeps alive, is named "/".
bool has_links(const StepIndex& index) {
    return std::ranges::any_of(index.partitions, [](const Partition& partition) {
        return std::ranges::any_of(partition.columns,
                                   [](const StoredColumn& column) { return column.spec.name != "/"; });
    });
}

} // namespace

bool Committer::starts_step(const std::string& path) const {
    const std::optional<std::string> epoch = file_.layout().epoch_of(path);
    return epoch && *epoch != epoch_;
}

void Committer::enter_group(hid_t root, const std::string& path) {
    if (!starts_step(path)) return;
    // The next step starts even if this fails, so that an application that carries on loses nothing more.
    epoch_ = *file_.layout().epoch_of(path);
    commit(root, Occasion::next_step);
}

void Committer::expect_idle() const {
    if (committing_)
        fail(ErrorKind::unsupported, "{} cannot be flushed or closed while it commits", file_.access().name);
}

void Committer::commit(hid_t root, Occasion occasion) {
    expect_idle();
    const StandardArithmetic arithmetic;
    committing_ = true;
    root_ = root;
    is_reserved_ = false;
    // SWMR's readers cannot follow datasets that come and go, so /_bat waits for the close.
    metadata_yielded_ = metadata_yielded_ || (file_.access().has_live_readers && file_.has_note());
    FirstFailure failure(file_.comm());
    const bool has_background = !background_.empty();
    if (has_background) failure.attempt("the file's steps", [&] { follow_move(); });
    for (Running& running : std::exchange(background_, {})) {
        failure.attempt(running.entry.path(), [&] { finish(root, running); });
    }
    std::vector<Entry> entries;
    if (!failure.error() || occasion != Occasion::next_step) {
        const bool agreed = failure.attempt_ending_in_vote("the file's steps", [&] {
            if (!has_background) follow_move();
            if (occasion == Occasion::flush) file_.sync_steps();
            file_.residents().reconcile_links(root, occasion >= Occasion::close);
            entries = agenda(root, occasion);
        });
        if (!agreed) entries.clear();
    }
    for (Entry& entry : entries) {
        std::list<Running> started;
        const bool is_well = failure.attempt(entry.path(), [&] {
            Running& running = started.emplace_back(start(root, std::move(entry), occasion));
            if (occasion == Occasion::next_step && file_.options().background &&
                !running.commit->has_earlier())
                return;
            finish(root, running);
            started.clear();
            if (occasion == Occasion::flush) file_.sync_steps();
        });
        is_reserved_ = is_reserved_ && is_well;
        if (is_well) background_.splice(background_.end(), started);
    }
    if (metadata_yielded_ && occasion >= Occasion::close)
        failure.attempt(std::string(metadata_path), [&] { describe_all(root); });
    if (file_.has_commits && occasion != Occasion::next_step && (!is_reserved_ || failure.error()))
        failure.attempt("the main file", [&] {
            noting_lack_of_space([&] { file_.comm().all_or_none([&] { reserve_space(root); }); });
        });
    if (!entries.empty() && !failure.error() && background_.empty() && occasion < Occasion::close &&
        !file_.clocks().empty())
        failure.attempt("the file's steps", [&] { file_.compare_clocks_if_needed(); });
    committing_ = false;
    if (occasion >= Occasion::close) all_are_shutting_down_ = !file_.comm().any(occasion == Occasion::close);
    if (failure.error())
        fail(failure.error()->kind(), "{}: {}", file_.access().name, failure.error()->what());
}

/// Collective. A commit in the background was writing to where the folder no longer is, so it starts again.
void Committer::follow_move() {
    file_.follow_move();
    for (auto& [folder, marker] : markers_) {
        const std::string path = file_.folder().parent() + "/" + folder;
        if (identify(path)) marker.move_to(path);
    }
    const auto has_moved = [](const Running& running) {
        return running.commit->folder() != running.step->folder();
    };
    if (!background_.empty() && file_.comm().any(std::ranges::any_of(background_, has_moved)))
        background_.clear();
}

bool Committer::is_writing(const OpenStep& step) const {
    return std::ranges::any_of(background_,
                               [&](const Running& running) { return running.step.get() == &step; });
}

void Committer::wait() const {
    for (const Running& running : background_) running.commit->wait();
}

void Committer::disown() {
    // Their threads were not copied into this process, so destroying them would wait for ever.
    static auto* abandoned = new std::list<std::pair<decltype(background_), decltype(markers_)>>;
    abandoned->emplace_back(std::exchange(background_, {}), std::exchange(markers_, {}));
}

/// Only the root does anything.
void Committer::reserve_space(hid_t root) {
    if (file_.comm().is_root())
        space_.reserve(root, file_.folder().main_file(), file_.access().parallel, file_.access().alignment);
}

/// `work` reserves space, and fails on all ranks or none.
void Committer::noting_lack_of_space(FunctionRef<void()> work) {
    lacks_space_ = true;
    work();
    lacks_space_ = false;
}

/// On the root, before the step's folder changes.
void Committer::claim_folder(OpenStep& step, Entry& entry) {
    const DataFolder& folder = file_.folder();
    expect_changeable(folder, step.address(), step.folder());
    const std::string id_folder = parent_path(step.folder());
    const std::string name = id_folder.substr(way_to(above(id_folder)).size());
    const std::optional<Permissions> permissions = Permissions::of(folder.main_file());
    if (std::exchange(permissions_, permissions) != permissions || !markers_.contains(name))
        make_id_folder(id_folder, folder.main_file());
    if (markers_.try_emplace(name, id_folder).second) set_striping(id_folder, file_.access().striping);
    if (entry.ends_edition) keep_edition_for_sharers(folder, step.address(), step.folder(), step.edition);
    if (!file_.has_virtual_stand_ins()) return;
    const std::vector<u64> kept =
        entry.changes.edition == 0 ? std::vector<u64>{} : kept_editions(step.folder());
    entry.changes.virtual_stand_ins = {columns_of_editions(step.folder(), kept)};
}

/// Collective. Finds the partitions whose order must not change, since something else goes by their rows.
void Committer::weigh_companions(hid_t root, Entry& entry) {
    StepChanges& changes = entry.changes;
    const WriteOptions options = file_.write_options(entry.path());
    if (!changes.finished || !options.loses_rows()) return;
    Companions companions = companions_of_step(root, entry.path(), entry.names);
    for (size_t index = 0; index < entry.names.size(); ++index)
        companions.push_back({entry.names[index], entry.shapes[index], StandIn{entry.address, {}}, false,
                              entry.limits[index]});
    std::set<u64> lengths;
    for (const std::vector<u64>& shape : entry.shapes) lengths.insert(shape.front());
    for (const u64 rows : lengths) {
        // A sample keeps its row map unless it is told not to, and readers follow that.
        const Reordering reordering = options.keep_row_order ? Reordering::sampling : Reordering::for_good;
        std::string objection =
            file_.objection_to_reordering(root, entry.path(), companions, entry.address, rows, reordering);
        if (!objection.empty()) changes.must_keep_rows[rows] = std::move(objection);
    }
    file_.comm().broadcast(changes.must_keep_rows);
}

Committer::Running Committer::start(hid_t root, Entry entry, Occasion occasion) {
    // What ranks must agree on changes first, before any of them can fail.
    const u64 batch_seed = file_.draw();
    file_.has_commits = true;
    is_reserved_ = false;
    file_.residents().note_committed(entry.path());

    Running running{
        file_.step(entry.address), std::move(entry), {}, {}, std::make_shared<std::vector<std::string>>()};
    OpenStep& step = *running.step;
    step.has_tried_commit = true;
    StepChanges& changes = running.entry.changes;
    const std::string path = running.entry.path();
    file_.require_note(root);
    if (file_.comm().is_root()) claim_folder(step, running.entry);
    weigh_companions(root, running.entry);
    running.attributes = mirror_step(root, path, running.entry.names);
    changes.folder = step.folder();
    const Options& options = file_.options();
    const bool ending = occasion == Occasion::shutdown;
    CommitContext context{
        file_.comm(),
        file_.write_options(path),
        transit,
        ending ? Workers() : file_.workers(),
        running.entry.memory,
        [this](const Partition& partition) { return file_.layout().find_axes(partition); },
        [this, path](const Partition& partition) {
            const Transparent transparent;
            return frame_of(root_, path, partition);
        },
        std::exchange(route_, nullptr),
        step.staging_seconds,
        file_.comm().is_root() && step.stored() && !step.stored()->index().partitions.empty()
            ? step.stored()->index().generation
            : 0,
        file_.clocks(),
        running.entry.is_first,
        [this, path](const std::string& warning) {
            file_.log(LogLevel::warn, fmt::format("{}: {}", path, warning));
        },
        [this, path](const ColumnSpec& spec, u64 count) { report_.losses().note_zeroed(path, spec, count); },
        [this, &step] { make_id_folder(parent_path(step.folder()), file_.folder().main_file()); },
        [subfiles = running.subfiles](const std::string& name) { subfiles->push_back(name); }};
    const bool background = options.background && occasion == Occasion::next_step;
    running.commit =
        std::make_unique<Commit>(std::move(context), changes, step.staged, batch_seed, background);
    return running;
}

void Committer::finish(hid_t root, Running& running) {
    OpenStep& step = *running.step;
    const double staging_seconds = step.staging_seconds;
    const std::unique_ptr<Commit> commit = std::move(running.commit);
    const bool has_marks = !step.marked.empty();
    is_reserved_ = false;
    step.accept(commit->finish(std::move(running.attributes)), running.entry.changes);
    if (!running.entry.changes.finished) route_ = commit->route();
    step.touched = true; // until the main file is up to date too, so that a failure is made good next time

    const StepIndex& index = step.stored()->index();
    const std::string& earlier = running.entry.earlier_path;
    const bool is_empty = index.partitions.empty() && step.changes.declared.empty();
    const Communicator& comm = file_.comm();
    file_.note_edition(root, step.address().step_id, is_empty ? 0 : step.edition);
    if (index.has_lost_rows()) file_.note_lost_rows(root);
    if (comm.is_root() ? comm.size() > 1 : has_marks) StagingMarks::clear(file_, step);
    const std::optional<VirtualStandIns>& leading_here = running.entry.changes.virtual_stand_ins;
    if (comm.is_root() && is_empty && (!leading_here || leading_here->of_copies.empty()))
        discard_step(step.folder());
    if (file_.syncs_in_flush() && !is_empty) {
        for (const Partition& partition : index.partitions) {
            if (comm.is_root() && partition.is_partial())
                running.subfiles->push_back(ledger_name(partition.ledger.id));
        }
        note_unsynced(file_.folder(), {step.address(), std::move(*running.subfiles), comm.is_root()});
    }
    if (comm.is_root() && !is_empty) {
        if (is_small_step(step.folder())) discard_if_empty(step.folder());
        report_.on_commit(index, running.entry.changes, commit->times(), staging_seconds);
    }
    if (!earlier.empty() && (earlier != index.path || !has_links(index)) && !metadata_yielded_) {
        comm.expect_all_well();
        // Another step may have moved in, and be described there already.
        const auto moved_in = [&](const auto& other) {
            return other.second.get() != &step && other.second->described_at == earlier;
        };
        if (std::none_of(file_.steps().begin(), file_.steps().end(), moved_in))
            with_warning([&] { remove_description(root, earlier); });
        step.described_at.clear();
    }
    describe(root, step, &commit->statistics());
    step.touched = !step.changes.renamed.empty() || !step.changes.path.empty();
}

/// Collective. /_bat is only a convenience, so if the application has put something in its way, the steps
/// commit without it. Returns whether `describing` succeeded.
bool Committer::with_warning(FunctionRef<void()> describing) {
    try {
        file_.comm().all_or_none(describing);
        return true;
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::hdf5) throw;
        if (report_.is_news(std::string(metadata_path)))
            file_.log(LogLevel::warn, fmt::format("{} is not up to date: {}", metadata_path, error.what()));
        return false;
    }
}

/// Collective. Only the root's `statistics` count, and if there are none it reads them.
void Committer::describe(hid_t root, OpenStep& step, const Statistics* statistics) {
    const Communicator& comm = file_.comm();
    const StepIndex& index = step.stored()->index();
    if (!file_.options().metadata || metadata_yielded_ || !has_links(index)) return;
    std::optional<StepDescription> description;
    comm.sharing_failure([&] {
        StepExtras read;
        if (comm.is_root()) step.stored()->need_summaries();
        if (comm.is_root() && statistics == nullptr)
            statistics = &(read = step.stored()->extras()).statistics;
        description.emplace(root, index, step.folder().substr(file_.folder().parent().size() + 1),
                            comm.is_root() ? statistics : nullptr);
        description->share(comm);
    });
    noting_lack_of_space([&] {
        is_reserved_ = with_warning([&] {
            description->create(root);
            reserve_space(root);
        });
    });
    if (!is_reserved_) return;
    if (comm.is_root()) description->write();
    step.described_at = index.path;
}

void Committer::yield_metadata_group(hid_t root) {
    const Transparent transparent;
    const std::string path(metadata_path);
    if (report_.has_new_columns() && !metadata_yielded_ && file_.options().metadata && has_link(root, path)) {
        // No rank may go on to reuse that space while another still reads it.
        file_.comm().all_or_none([&] { check(H5Ldelete(root, path.c_str(), H5P_DEFAULT)); });
    }
    metadata_yielded_ = true;
}

void Committer::describe_all(hid_t root) {
    metadata_yielded_ = false;
    is_reserved_ = false;
    std::set<StepAddress> addresses;
    for (const auto& entry : find_stand_ins(root, "/")) addresses.insert(entry.first.step);
    if (addresses.empty() || !file_.options().metadata) return;
    const Transparent transparent;
    const std::string path(metadata_path);
    if (has_link(root, path)) check(H5Ldelete(root, path.c_str(), H5P_DEFAULT));
    for (const StepAddress& address : addresses) {
        const std::shared_ptr<OpenStep> step = file_.step(address);
        file_.comm().all_or_none([&] { step->stored(); });
        if (!file_.comm().any(!step->stored())) describe(root, *step, nullptr);
        file_.comm().expect_all_well();
    }
}

} // namespace h5bat
