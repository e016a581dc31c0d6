/// Two-phase reads. Each subfile is opened by one rank, its *read aggregator*, which answers the others.
/// Any number of ranks can read any number of subfiles.
#pragma once

#include "aggregation/comm/communicator.hpp"
#include "layout/query/query.hpp"

namespace h5bat {

/// Some particles in stored order, with some of their columns in the file's types.
struct Matches {
    u64 count = 0;
    std::vector<Bytes> columns;
    std::vector<u64> rows; ///< Written rows, if asked for.

    void fields(auto& archive) { archive(count, columns, rows); }
};

struct MatchRequest {
    View view;
    std::vector<std::string> keys;
    bool with_rows = false;

    void fields(auto& archive) { archive(view, keys, with_rows); }
};

/// Collective. Gives each rank the matches of its own request. If any rank fails, all do.
Matches read_matches_together(const Communicator& comm, const std::shared_ptr<StoredStep>& step,
                              const MatchRequest& request);

/// Collective. Whether reading the set `rows` through aggregators would save many file opens.
/// A rank that could not take part passes no `partition`, and then the answer is no.
bool aggregators_save_opens(const Communicator& comm, const Partition* partition, const Runs& rows);

/// Collective. StoredStep::read_rows through aggregators. It must be called within `all_or_none`.
Buffer read_rows_together(const Communicator& comm, StoredStep& step, ColumnPlace place, const Runs& rows);

} // namespace h5bat
