#pragma once

#include "aggregation/plan/planner.hpp"
#include "aggregation/write/error_bounds.hpp"
#include "layout/query/names.hpp"
#include "layout/read/stored_step.hpp"

#include <chrono>
#include <functional>

namespace h5bat {

/// Which encoding each column gets.
enum class Compression : u8 {
    with_bounds, ///< Only where there are error bounds: the columns that have them, and those with integers.
    lossless,    ///< Every column.
    fast,        ///< Every column, and packed where it can be.
};

/// How to store a column of `partition` whose new values have `precisions`. `kept` is the coding of its older
/// values, if any remain.
Coding choose_coding(const ColumnSpec& spec, const Partition& partition, std::vector<Precision> precisions,
                     const Coding* kept, Compression compression, std::span<const ErrorBound> bounds);

/// Which components get an id map.
struct IdIndexing {
    bool takes_sorted_ids = true;   ///< Those that ascend in written order, whose map is nearly free.
    std::vector<std::string> names; ///< Of those that get one in any order. "id" stands for the step's ids.

    struct Choice {
        ComponentRef ids;
        bool in_any_order = false;
    };

    std::vector<Choice> choose(const Partition& partition) const;

    /// Null if none of `components` is what one of the names means.
    static const NamedComponent* meant_by(const std::string& name,
                                          const std::vector<NamedComponent>& components);
};

/// The options that shape what a commit writes. Every rank must have the same.
struct WriteOptions {
    PlanOptions plan;
    bool keep_row_order = true;
    double keep = 1;
    std::vector<ErrorBound> error_bounds;
    Compression compression = Compression::with_bounds;
    IdIndexing indexing;
    bool sync = false;           ///< Every commit.
    bool syncs_as_needed = true; ///< Before a commit replaces another, and wherever native HDF5 does.

    /// Whether a finished step is left without its written order.
    bool loses_rows() const { return keep < 1 || !keep_row_order; }
};

/// Of the memory that a rank may use, what staging and other copies of all its particles may take. The rest
/// is for building subfiles.
constexpr u64 staging_share(u64 memory) {
    return memory / 4 * 3;
}

/// In-transit analysis: each aggregator gets each finished subfile, in memory, as a step of its own.
struct Transit {
    std::function<void(const std::shared_ptr<StoredStep>&)> analyse;
    bool also_write = true;
};

struct StoredRoute;

/// What a commit works with, besides the step itself.
struct CommitContext {
    const Communicator& comm;
    WriteOptions options;
    Transit transit;
    Workers workers;
    u64 memory = 0; ///< That one rank may use. It is the same on all.
    std::function<std::vector<ComponentRef>(const Partition&)> find_axes;
    std::function<Frame(const Partition&)> find_frame; ///< Collective, as it reads the main file.
    std::shared_ptr<StoredRoute> route;                ///< Left by the step's last commit, if that succeeded.
    double staging_seconds = 0;                        ///< How long this rank took to stage the step.
    u64 generation = 0;                                ///< That the step is known to have reached.
    std::vector<i64> clocks; ///< As compare_clocks gave them, if writes have been ordered by those already.
    bool is_first = false;   ///< No commit of the step has even been tried, so it has no index to look for.
    std::function<void(const std::string&)> warn;
    /// On the root: so many more of a column's values have been rounded to zero.
    std::function<void(const ColumnSpec&, u64)> note_zeroed;
    std::function<void()> make_id_folder; ///< The root has done so. Another rank may need it sooner.
    std::function<void(const std::string&)> note_subfile; ///< Gets the name of each that this rank writes.
};

/// Seconds spent in each phase of a commit.
struct PhaseTimes {
    double plan = 0;
    double exchange = 0;
    double sort = 0;
    double write = 0;
    double publish = 0;
};

/// Adds the life of its scope to a total.
class Stopwatch : Pinned {
public:
    explicit Stopwatch(double& seconds) : seconds_(seconds) {}
    ~Stopwatch() {
        seconds_ += std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
    }

private:
    double& seconds_;
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

} // namespace h5bat
