/// Finding a file's committed steps.
#pragma once

#include "h5tools/common/linked_columns.hpp"
#include "layout/query/scan.hpp"
#include "layout/storage/hdf5.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/options/options.hpp"
#include "vol_connector/steps/data_folder.hpp"

namespace h5bat::tools {

struct StepEntry {
    std::string file;
    std::string path; ///< Of the step's group.
    std::string folder;
    u64 particles = 0;
    FileIdentity identity; ///< Of its index, so it changes with each commit.

    std::optional<u64>
        edition;       ///< The one that the main file has. Nothing while a writer may be ahead of that.
    ColumnLinks links; ///< Empty unless the step is in another file's folder, or a kept edition.

    /// The step id, which is the same in all of its editions.
    std::string id() const;

    /// Fails if the folder now holds another edition.
    std::shared_ptr<StoredStep> open() const;
};

/// Opens a file to read. An error says whether it is missing, not HDF5, or perhaps still being written.
Handle open_to_read(const std::string& file, hid_t access);

/// The same through the connector, which then prints nothing, as the command reports a failed read itself.
Handle open_through_connector(const std::string& file, Options options);

/// The steps that a closed file refers to, in natural order: Step#2 comes before Step#10.
std::vector<StepEntry> steps_of(const std::string& file);

/// Follows a file that a job may still be writing. Such a main file need not be readable, so then this goes
/// by the indexes in the data folder, each of which appears in one rename.
class StepWatcher {
public:
    explicit StepWatcher(std::string file) : file_(std::move(file)) {}

    /// The steps committed so far, in natural order.
    const std::vector<StepEntry>& refresh();

private:
    void read_main_file(const DataFolder& data);

    std::string file_;
    FileIdentity read_as_of_;       ///< The main file, when it was last read.
    std::vector<StepEntry> linked_; ///< The steps that it then referred to.
    std::vector<StepEntry> steps_;
};

} // namespace h5bat::tools
