/// Copying a whole file through HDF5's API. The connectors on its two sides decide what that converts.
#pragma once

#include "aggregation/comm/communicator.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/base/runs.hpp"
#include "layout/hdf5/hdf5.hpp"

#include <map>

namespace h5bat::tools {

struct DatasetSize {
    std::vector<u64> shape;
    u64 bytes = 0;
};

/// By path.
using Datasets = std::map<std::string, DatasetSize>;

/// All but those in /_bat.
Datasets datasets_of(hid_t file);

class FileCopy {
public:
    /// Several `sources` are the files of a snapshot. Their particles are put end to end, and everything else
    /// is taken from the first that has it.
    FileCopy(std::vector<hid_t> sources, const Communicator& comm, const std::string& label);

    /// Collective. Copies every link, object and attribute but /_bat. The ranks share out the rows.
    void copy_together(hid_t target);

    /// MPI-IO cannot write values of variable length, and a reference needs its object to exist. Those wait
    /// for this, which one rank calls with the target open for itself alone.
    void finish_alone(hid_t target);
    bool is_finished() const { return late_datasets_.empty() && late_attributes_.empty(); }

    u64 bytes() const { return bytes_; }

private:
    void copy_members(hid_t target, const std::string& group);
    void copy_link(hid_t target, const std::string& path);
    Handle make_object(hid_t target, const std::string& path, H5O_type_t kind, hid_t original);
    Handle make_dataset(hid_t target, const std::string& path);
    hid_t source_of(const std::string& path) const;
    std::vector<Handle> pieces_of(const std::string& path) const;
    void copy_values(const std::string& path, hid_t copy, const Communicator& comm);
    void copy_piece(hid_t original, Run rows, hid_t copy, u64 offset, const Communicator& comm);
    void copy_attributes_of(const std::string& path, hid_t original, hid_t copy);

    std::vector<hid_t> sources_;
    const Communicator& comm_;
    u64 bytes_;
    Progress progress_;
    std::map<std::string, std::string> copied_; ///< The path of each object so far, by its file and token.
    std::vector<std::string> late_datasets_;
    std::vector<std::pair<std::string, std::string>> late_attributes_; ///< An object's path, and a name.
};

} // namespace h5bat::tools
