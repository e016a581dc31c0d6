#pragma once

#include "aggregation/write/staging.hpp"
#include "aggregation/write/step_changes.hpp"
#include "layout/query/cursor.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/note.hpp"

namespace h5bat {

/// What one rank knows of a step while its file is open: the last commit, and what has happened since.
class OpenStep {
public:
    OpenStep(StepAddress address, std::string folder, Verify verify,
             const ReaderShare& share = ReaderShare::usual());

    const StepAddress& address() const { return address_; }
    const std::string& folder() const { return changes.folder; }

    /// The step's folder has been renamed.
    void move_to(const std::string& folder);

    /// The last commit; null if there has been none. Fails if it is not the edition that the main file has.
    const std::shared_ptr<StoredStep>& stored();

    /// Loads the last commit, if that is in this folder and of this edition.
    bool is_here();

    /// Loads a later commit, if there is one and it is the main file's own. Returns whether it did.
    bool catch_up();

    /// Where a column is in the last commit, or nothing.
    ColumnPlace place(const std::string& key);

    /// A column that was declared or committed, or null.
    const ColumnSpec* spec(const std::string& key);

    /// Collective. No rank may have staged rows that go, nor may a commit be under way.
    void resize(const std::string& key, u64 rows);

    /// How many of a committed column's first rows still have the values of the last commit.
    u64 surviving_rows(const std::string& key) const;

    /// The path of the step's group, with any change that is not committed yet.
    std::string path();

    /// The matches of a view. The last answer is kept, since every column needs the same.
    /// `step` is the last commit, or its part.
    std::shared_ptr<const Selection> select(const std::shared_ptr<StoredStep>& step, const View& view,
                                            Order order);

    /// Fails unless this rank has changed nothing since the last commit, as a query needs.
    void expect_committed() const;

    /// For a column that is neither declared nor committed.
    [[noreturn]] void fail_for_lack_of_column();

    bool is_dirty() const {
        return touched || !staged.empty() || !changes.declared.empty() || !changes.resized.empty();
    }

    /// Takes a successful commit of `committed`. Whatever has happened since it began stays pending.
    void accept(std::shared_ptr<StoredStep> stored, const StepChanges& committed);

    std::optional<std::pair<DataFolder, Places>>
        origin; ///< Of its main file, to say where a missing step is.
    StepChanges changes;
    StagedStep staged;
    bool touched = false;    ///< The index is out of date for some other reason.
    bool unfinished = false; ///< Last committed by a flush, so the work that waits for the end remains.
    double staging_seconds = 0;
    std::map<std::string, Run> marked;       ///< By key: the rows that this rank has in StagingMarks.
    std::map<std::string, int> open_columns; ///< By key: how many handles there are.
    std::string described_at;                ///< The step path under which this run has put it in /_bat.
    u64 last_use = 0;
    u64 edition = 0;           ///< That the main file has.
    bool may_be_ahead = false; ///< A later edition is the file's own if another writer has left its marker.
    bool follows_writer =
        false; ///< So it is without a marker, as the main file has changed under an SWMR reader.
    std::pair<std::shared_ptr<StoredStep>, Part>
        viewed; ///< A commit, and the part that a view found it to be.
    bool is_changeable = false;
    bool is_new =
        false; ///< It has no commit to look for. A host can remember for a minute that it found none.
    bool has_tried_commit = false;
    bool has_gained_columns = false;      ///< In an earlier commit since the file was opened.
    std::map<u64, bool> may_skip_row_map; ///< By a partition's rows, once a reader has asked.

private:
    void expect_edition(u64 found);
    bool forget_names_once();

    StepAddress address_;
    Verify verify_;
    bool has_looked_again_ = false;
    ReaderShare share_;
    std::shared_ptr<StoredStep> stored_;
    std::shared_ptr<const Selection> selection_;
    std::tuple<const StoredStep*, bool, View, Order, Frame> selected_;
};

} // namespace h5bat
