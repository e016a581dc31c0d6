#pragma once

#include "aggregation/write_options.hpp"
#include "vol_connector/files/open_step.hpp"
#include "vol_connector/files/stand_in.hpp"
#include "vol_connector/options/options.hpp"

#include <set>

namespace h5bat {

class Committer;

/// How a file was opened.
struct FileAccess {
    std::string name;
    std::shared_ptr<const Options> options;
    std::unique_ptr<Communicator> comm = std::make_unique<Communicator>(); ///< Of the ranks that share it.
    u64 session = 0; ///< Random, and the same on all of them.
    bool writable = false;
    bool parallel = false;    ///< Through MPI-IO.
    bool lingers = false;     ///< H5Fclose leaves it open while its objects are.
    std::string obstacle;     ///< Why columns cannot be written, if they cannot.
    std::string no_stand_ins; ///< Why new datasets must pass through, though existing columns may be written.
};

/// A main file, shared by every handle that this process has to it.
class OpenFile {
public:
    explicit OpenFile(FileAccess access);
    OpenFile(const OpenFile&) = delete;
    OpenFile& operator=(const OpenFile&) = delete;
    ~OpenFile();

    FileAccess& access() { return access_; }
    const Options& options() const { return *access_.options; }
    const Communicator& comm() const { return *access_.comm; }
    const DataFolder& folder() const { return folder_; }
    Committer& committer() { return *committer_; }

    /// What one rank may use.
    const Workers& workers() const { return workers_; }
    u64 memory() const { return memory_; }

    /// Steps that are neither in use nor dirty are forgotten after a while.
    std::shared_ptr<OpenStep> step(const StepAddress& address);
    const std::map<StepAddress, std::shared_ptr<OpenStep>>& steps() const { return steps_; }

    /// Collective: a new random number, the same on every rank.
    u64 draw();

    /// Collective. The step to which a new column of `rows` rows in the group `path` belongs. Fails if that
    /// step can take no such column.
    std::shared_ptr<OpenStep> step_for_new_column(hid_t root, const std::string& path, u64 rows);

    /// Collective. Has the step in the group `path`, if there is one, committed again.
    void touch_step_at(hid_t root, const std::string& path);

    /// Collective. Notes stand-ins that are about to be moved or unlinked.
    void suspect(const std::map<StandIn, std::vector<std::string>>& stand_ins);

    /// Collective. Finds out what became of them, and enters that in their steps' changes on the root.
    void reconcile_links(hid_t root);
    bool has_suspects() const { return !suspects_.empty(); }

    /// Collective. A step that has been committed needs the root's word before it takes a new column.
    void note_committed(const std::string& path);

    /// Room for staged data: in memory up to `max_memory`, and in a file past that.
    Buffer staging_buffer(size_t size, const OpenStep& step) const;

    void log(LogLevel level, std::string_view message) const;

    int handles = 0; ///< That the application got from H5Fcreate, H5Fopen or H5Freopen.
    int ids = 0;     ///< Of every kind.
    bool closing = false;

private:
    struct Resident {
        StepAddress address;
        bool committed = false;
        size_t columns = 0;
    };

    Resident* resident_at(hid_t root, const std::string& path);
    const std::string& file_id(hid_t root);
    void expect_room(OpenStep& step, u64 rows) const;

    FileAccess access_;
    DataFolder folder_;
    Workers workers_;
    u64 memory_ = 0;
    u64 draws_ = 0;
    u64 uses_ = 0;
    std::string file_id_;
    std::map<StepAddress, std::shared_ptr<OpenStep>> steps_;
    std::map<std::string, Resident>
        residents_; ///< By group. Only collective calls change it, so ranks agree on it.
    std::set<StandIn> suspects_;
    std::unique_ptr<Committer> committer_;
};

} // namespace h5bat
