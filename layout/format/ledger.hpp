/// The leaves of a partial partition. An index that listed them would be longer in every turn, and each turn
/// writes the whole index. So they are in a file of their own, to which a turn adds only its new ones.
#pragma once

#include "layout/format/step_index.hpp"

namespace h5bat {

/// The most rows in a new column. Even unwritten ones need leaves, which every reader holds in memory.
constexpr u64 max_rows = u64{1} << 46;

/// A leaf that has a subfile.
struct LedgerEntry {
    struct Values {
        Summary summary; ///< In terms of a single bin.
        Tally tally;

        void fields(auto& archive) { archive(summary, tally); }
    };

    Run rows;
    FileStamp stamp;
    std::map<std::string, std::vector<Values>> columns; ///< By key, for each component.

    void fields(auto& archive) { archive(rows, stamp, columns); }
};

class Ledger {
public:
    /// Reads as much of `file` as `mark` covers.
    static Ledger read(const File& file, const LedgerMark& mark);

    /// Of a partial partition that has its leaves.
    static Ledger of(const Partition& partition, const Statistics& statistics);

    /// The entry takes the place of every one that has any of its rows.
    void enter(LedgerEntry entry);

    /// Stores the entries, and returns the mark that an index needs to find them. If it can, it only adds
    /// those that were entered to the file that has the others. Otherwise it makes one with the id `unused`.
    LedgerMark store(const std::string& folder, const std::string& unused, bool sync) const;

    /// Gives a partial partition its leaves, and returns the statistics of its columns.
    Statistics unfold(Partition& partition) const;

private:
    bool can_extend(const std::string& folder) const;

    std::map<u64, LedgerEntry> entries_; ///< By their first rows.
    std::vector<u64> entered_;           ///< The first rows of those that no file has yet.
    LedgerMark mark_;
};

/// The index as it is stored, in which a partial partition has no leaves.
StepIndex without_partial_leaves(StepIndex index);

} // namespace h5bat
