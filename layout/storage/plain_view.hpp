/// The view without the plugin. Each stand-in is a virtual dataset on a column of the index, and that is a
/// virtual dataset on the subfiles, or has the values itself. So stock HDF5 1.10 reads every particle: in
/// stored order, or as written where Partition::is_shown_as_written.
#pragma once

#include "layout/storage/skeleton.hpp"
#include "layout/storage/step_index.hpp"

#include <set>

namespace h5bat {

/// Why a step is refused while a copy of the main file has an earlier edition, and would read this one.
constexpr std::string_view changed_since_copied = "it was rewritten after the file was copied";

/// Stock HDF5 keeps every source open, and silently fills in for those past the open-file limit.
constexpr size_t max_plain_subfiles = 512;

/// Adds the columns to the index of the step in `folder`.
class PlainView {
public:
    PlainView(Skeleton& index, std::string folder, const StepExtras& extras)
        : index_(index), folder_(std::move(folder)), extras_(extras) {}

    /// Makes reads of a column fail that the step has no longer, or has no rows of. Comes before `add`.
    void withdraw(const ColumnSpec& spec);

    /// Where reading a partition would mislead, reads fail instead. `objection` is a cause that only the
    /// caller can know of, or empty.
    void add(const Partition& partition, const std::string& objection);

    /// The folders in the step's own that its refusals need.
    std::set<std::string> refusals;

    /// By embedded batch, the values that have been given room in the index, and must be written there.
    std::map<std::string, std::vector<Outlier>> outliers;

private:
    std::string add_refusal(u64 rows, const std::string& cause);
    void refuse(const ColumnSpec& spec, const std::string& refusal);
    void embed(const Partition& partition, const std::string& batch);
    void map_subfiles(hid_t properties, const Partition& partition, const StoredColumn& column) const;

    Skeleton& index_;
    std::string folder_;
    const StepExtras& extras_;
    std::set<std::string> withdrawn_;                                   ///< Keys.
    std::map<std::pair<Bytes, std::vector<u64>>, std::string> refused_; ///< A key, by type and shape.
};

/// Makes what stock HDF5 fills in for a missing source stand out: NaN, or an integer's extreme.
void set_conspicuous_fill(hid_t properties, hid_t type, const ColumnSpec& spec);

/// Doubles each %, which HDF5 would take for a format in the name of a virtual source.
std::string escape_source_name(std::string_view name);

} // namespace h5bat
