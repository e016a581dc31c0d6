#pragma once

#include "aggregation/write/commit.hpp"
#include "layout/system/file_status.hpp"
#include "vol_connector/commit/commit_report.hpp"
#include "vol_connector/commit/main_file_space.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/steps/open_file.hpp"

namespace h5bat {

/// The calls that every rank makes together, and in which steps therefore commit.
enum class Occasion : u8 {
    next_step,
    flush,
    close,
    shutdown, ///< A close after which no thread may start, since the process is taking itself apart.
};

/// Commits a file's dirty steps.
class Committer {
public:
    explicit Committer(OpenFile& file) : file_(file) {}

    /// Collective. `root` is the file's root group. A step that fails stays staged; the others commit.
    void commit(hid_t root, Occasion occasion);

    /// Fails within a commit, as when an in-transit callback flushes the file.
    void expect_idle() const;

    /// Whether the last commit found no room for the main file, which HDF5 must then not try to flush.
    bool lacks_space() const { return lacks_space_; }

    /// Whether every rank made its last commit in shutting down, and none in closing the file.
    bool all_are_shutting_down() const { return all_are_shutting_down_; }

    /// Whether the step is being committed in the background. It is the same on every rank.
    bool is_writing(const OpenStep& step) const;

    /// Returns when no commit is being written in the background. One rank may do this alone.
    void wait() const;

    /// In a child of fork(): leaves the commits that are under way, and their markers, to the parent.
    void disown();

    /// Collective. Commits if the group at `path` starts a new step.
    void enter_group(hid_t root, const std::string& path);
    bool starts_step(const std::string& path) const;

    /// Collective. The application wants to create /_bat itself, as a tool that copies a file does.
    /// It may, and the true one is put back when the file is closed.
    void yield_metadata_group(hid_t root);

    /// Remembers that attributes changed in the step at `path`. It need not be collective.
    void note_attributes(const std::string& path) { attributed_.insert(path); }

    CommitReport& report() { return report_; }

    Transit transit;

private:
    struct Entry {
        StepAddress address;
        StepChanges changes;
        std::string earlier_path;
        std::vector<std::string> names; ///< Of its columns.
        std::vector<std::vector<u64>> shapes;
        std::vector<u64> limits; ///< To which they can grow, or 0.
        bool ends_edition = false;
        bool is_first = false; ///< As CommitContext has it.
        u64 memory = 0;        ///< That the root may use.

        std::string path() const { return changes.path.empty() ? earlier_path : changes.path; }
        void fields(auto& archive) {
            archive(address, changes, earlier_path, names, shapes, limits, ends_edition, is_first, memory);
        }
    };

    struct Agenda {
        bool is_complete = false; ///< Otherwise the root must hear from every rank first.
        std::vector<Entry> entries;

        void fields(auto& archive) { archive(is_complete, entries); }
    };

    struct Running {
        std::shared_ptr<OpenStep> step;
        Entry entry;
        Bytes attributes;
        std::unique_ptr<Commit> commit;
        std::shared_ptr<std::vector<std::string>>
            subfiles; ///< The names of those that this rank has written.
    };

    bool has_work_left(const StepIndex& index) const;
    std::vector<Entry> agenda(hid_t root, Occasion occasion);
    Entry entry_for(const StepAddress& address, std::vector<std::string> written, Occasion occasion);
    Running start(hid_t root, Entry entry, Occasion occasion);
    void claim_folder(OpenStep& step, Entry& entry);
    void weigh_companions(hid_t root, Entry& entry);
    void follow_move();
    void finish(hid_t root, Running& running);
    bool with_warning(FunctionRef<void()> describing);
    void describe(hid_t root, OpenStep& step, const Statistics* statistics);
    void describe_all(hid_t root);
    void reserve_space(hid_t root);
    void noting_lack_of_space(FunctionRef<void()> work);

    OpenFile& file_;
    hid_t root_ = H5I_INVALID_HID; ///< While it commits.
    std::map<std::string, WritingMarker>
        markers_;                            ///< By their folders from the main file's own, on the root.
    std::optional<Permissions> permissions_; ///< The main file's, when the root last looked.
    std::string epoch_;
    std::list<Running> background_;
    std::shared_ptr<StoredRoute> route_; ///< Of the step that was last flushed.
    MainFileSpace space_;
    bool all_are_shutting_down_ = false;
    bool lacks_space_ = false;
    bool is_reserved_ = false; ///< Nothing has been added to the main file since its space was reserved.
    bool committing_ = false;
    bool metadata_yielded_ = false;
    std::set<std::string> attributed_;
    CommitReport report_{file_};
};

} // namespace h5bat
