#pragma once

#include "aggregation/comm/clocks.hpp"
#include "aggregation/write/write_options.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/host/global_heap.hpp"
#include "vol_connector/main_file/bystanders.hpp"
#include "vol_connector/main_file/parting.hpp"
#include "vol_connector/options/options.hpp"
#include "vol_connector/steps/inheritance.hpp"
#include "vol_connector/steps/residents.hpp"

namespace h5bat {

class Committer;
struct ViewCache;

/// How a file was opened.
struct FileAccess {
    std::string name;
    unsigned long number = 0;
    hid_t driver = H5I_INVALID_HID;
    int descriptor = -1; ///< The driver's, if it has one.
    std::shared_ptr<const Options> options;
    std::unique_ptr<Communicator> comm = std::make_unique<Communicator>(); ///< Of the ranks that share it.
    u64 session = 0;          ///< Random, and the same on all of them.
    std::string roots_folder; ///< Its data folder as the root sees it, if several ranks write it.
    bool writable = false;
    bool parallel = false;         ///< Through MPI-IO.
    u64 alignment = 1;             ///< That HDF5 gives everything that it allocates, however small.
    Striping striping;             ///< That its hints ask for. Only the root knows.
    bool has_other_ranks = false;  ///< Than those in `comm`.
    bool closes_objects = false;   ///< Its close degree is strong.
    bool follows_writer = false;   ///< It is an SWMR reader.
    bool has_live_readers = false; ///< It is an SWMR writer.
    bool caches_links = false;     ///< It keeps the files open that its external links lead to.
    std::string obstacle;          ///< Why columns cannot be written, if they cannot.
    std::string no_stand_ins; ///< Why new datasets must pass through, though existing columns may be written.
};

/// A main file, shared by every handle that this process has to it.
class OpenFile : Pinned {
public:
    explicit OpenFile(FileAccess access);

    FileAccess& access() { return access_; }
    const Options& options() const { return *access_.options; }
    const Communicator& comm() const { return *access_.comm; }
    const DataFolder& folder() const { return folder_; }
    Layout& layout() { return layout_; } ///< With what it has learnt of this file.
    Committer& committer() { return *committer_; }
    void adopt(std::shared_ptr<Committer> committer) { committer_ = std::move(committer); }
    Residents& residents() { return residents_; }
    Bystanders& bystanders() { return bystanders_; }

    /// For the step in the group `path`: whether `lossy_in` takes it in, and the options that follow from
    /// that.
    bool is_lossy_in(const std::string& path) const;
    WriteOptions write_options(const std::string& path) const;

    /// What keeps the partition of so many `rows` of a step from being reordered, as a phrase. Empty if
    /// nothing does. The `companions` are the step's own.
    std::string objection_to_reordering(hid_t root, const std::string& path, Companions companions,
                                        const StepAddress& step, u64 rows, Reordering reordering);

    /// Fails with the refusal, if there is one.
    void expect_readable() const;

    bool takes_columns() const {
        return access_.writable && access_.obstacle.empty() && !refusal && !inheritance_;
    }
    bool is_written_together() const {
        return access_.writable && (comm().size() > 1 || access_.has_other_ranks);
    }

    /// What one rank may use.
    const Workers& workers() const { return workers_; }
    u64 memory() const { return memory_; }

    /// Called once, before any step is asked for.
    void read_note_at(hid_t root);
    bool has_note() const { return has_note_; }
    std::optional<std::string> file_id() const {
        return has_note_ ? std::optional(note_.file_id) : std::nullopt;
    }
    u32 version() const { return note_.version; }

    bool has_virtual_stand_ins() const { return note_.has_virtual_stand_ins; }

    /// Collective. Gives the file a note, or has the one that it has state this release's format.
    void require_note(hid_t root);

    /// Collective. Has the note say that a step is a sample or in stored order.
    void note_lost_rows(hid_t root);
    bool has_lost_rows() const { return note_.has_lost_rows; }

    /// Collective. Has the note say where the folder is now, if the file has moved.
    void note_place(hid_t root);

    /// Collective. Enters a step's edition in the main file.
    void note_edition(hid_t root, const std::string& step_id, u64 edition);

    /// Steps that are neither in use nor dirty are forgotten after a while.
    std::shared_ptr<OpenStep> step(const StepAddress& address);
    const std::map<StepAddress, std::shared_ptr<OpenStep>>& steps() const { return steps_; }

    /// Collective. The file must have its note.
    std::shared_ptr<OpenStep> new_step(const ColumnSpec& first);

    /// Whether this file may change the step, which other files may share. The first fails with the remedy.
    void expect_changeable(OpenStep& step) const;
    bool may_change(OpenStep& step) const;

    /// Has a reader see what another process has committed to the step since it was loaded. Returns whether
    /// that is anything.
    bool catch_up(OpenStep& step);

    /// Makes the step's folder, for what a rank puts there before the commit.
    void make_folder_of(const OpenStep& step) const;

    /// Finds the file again if it, or a folder above it, has been renamed. Returns whether any step moved.
    bool follow_move();

    /// Collective: a new random number, the same on every rank.
    u64 draw();

    /// Whether one rank alone may have loaded part of the global heap, in opening a virtual stand-in.
    bool steers_heap() const { return is_written_together() && has_virtual_stand_ins(); }

    /// Collective. Runs `work`, which inserts into the global heap through `native_file`.
    void add_to_heap(void* native_file, FunctionRef<void()> work);

    /// For a write that is made now. Collective ones must be counted first, and come before what follows them
    /// on any rank.
    Stamp stamp(bool collective) {
        last_write_time_ = std::max(steady_time(), last_write_time_ + 1); // even if the clock is coarse
        return {2 * collective_writes_ + (collective ? 0 : 1), last_write_time_};
    }
    void count_collective_write() { ++collective_writes_; }

    /// With staging=shared, ranks order one another's writes before a commit, and so need these at all times.
    const std::vector<i64>& clocks() const { return clocks_; }
    void compare_clocks_if_needed(); ///< Collective.

    /// Whether other hosts' new files can stay hidden until this host examines their folder again.
    bool is_on_nfs();

    /// Runs `work`, whose long lists, and buffers of at least `least_spilled` bytes, are staging: in memory
    /// up to its share of `max_memory`, and in files past that.
    void as_staging(const OpenStep& step, size_t least_spilled, FunctionRef<void()> work);

    /// In a child of fork(): leaves the file, and all that is staged for it, to the parent.
    void inherit();
    std::optional<Inheritance>& inheritance() { return inheritance_; }

    /// Before anything is changed. Fails in a child of fork(), unless the file has nothing of h5bat's.
    void expect_own();

    /// Before a native dataset is read. Fails in a child of fork() that has dropped its parent's cached
    /// writes.
    void expect_cached_writes() const;

    /// Whether a flush must sync the particles, as native HDF5's would.
    bool syncs_in_flush() const { return access_.parallel && options().write.syncs_as_needed; }

    /// Syncs this rank's part in the commits so far, if a flush must.
    void sync_steps() const;

    /// With sync=on, makes what HDF5 has written durable.
    void sync_main_file() const;

    void log(LogLevel level, std::string_view message) const;

    std::optional<Error> refusal; ///< What every call on the file fails with.
    bool has_commits = false;     ///< One has begun. A file without any is left to HDF5.
    bool greeted = false;         ///< Its note has been looked for.
    std::multiset<void*> objects; ///< The native ones that the connector has wrapped.
    std::shared_ptr<ViewCache> views;
    int mounts = 0; ///< Of other files on this one.

private:
    std::string place() const;
    std::shared_ptr<OpenStep> keep_step(const StepAddress& address, const std::string& path);

    FileAccess access_;
    Layout layout_;
    DataFolder folder_;
    Whereabouts whereabouts_;
    Workers workers_;
    u64 memory_ = 0;
    ReaderShare reader_share_;
    u64 draws_ = 0;
    u64 collective_writes_ = 0;
    i64 last_write_time_ = INT64_MIN;
    std::vector<i64> clocks_;
    std::optional<FileSystem> file_system_;
    u64 uses_ = 0;
    std::optional<Inheritance> inheritance_;
    std::optional<FileIdentity> as_opened_; ///< For an SWMR reader.
    bool has_note_ = false;
    Note note_; ///< Without a file id if there is none, or it is damaged.
    GlobalHeap heap_;
    std::map<StepAddress, std::shared_ptr<OpenStep>> steps_;
    Residents residents_{*this};
    Bystanders bystanders_;
    std::shared_ptr<Committer> committer_;
};

} // namespace h5bat
