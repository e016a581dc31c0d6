#pragma once

#include "aggregation/comm/communicator.hpp"
#include "layout/base/runs.hpp"
#include "layout/base/types.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/objects/place.hpp"

#include <map>
#include <vector>

namespace h5bat {

/// Collective. Copies a dataset's values. Each of the target's ranks copies a block of the rows.
void copy_rows(hid_t from, hid_t to, const Communicator& comm, bool parallel);

/// Which step's matches or sample each dataset at or below `name` shows, by its path from there. Those that
/// are whole are left out. One object can show other particles by each of its links, which a copy then cannot
/// share.
std::map<std::string, std::string> particles_shown(hid_t location, const std::string& name);

struct CopyRequest {
    const Object& source;
    const char* source_name;
    std::shared_ptr<const Options> source_options;
    Place& target;
    bool expands_references = false;
};

/// Collective. H5Ocopy, with real copies of the columns.
///
/// Native HDF5 copies a stand-in as it is, which would leave two datasets on one column. So each copied
/// stand-in is then replaced by a new dataset with the same values and attributes. That is a column if it
/// is in a step, and native otherwise.
void copy_with_particles(const CopyRequest& request, FunctionRef<void()> copy_natively);

/// Collective. A dataset for the values of `original`. If those come from a column's lossy filters, and
/// native HDF5 would take them through those again, it is made without them.
Handle create_copy(hid_t location, const std::string& path, hid_t original, hid_t type, hid_t space,
                   hid_t properties);

/// Collective. The set of rows that must be written to `copy`, which is new and has the shape and fill value
/// of the array `original`. If that is mostly unwritten, they are only those that have storage.
Runs rows_to_copy(hid_t original, hid_t copy, const Communicator& comm);

// With H5O_COPY_EXPAND_REFERENCE_FLAG, HDF5 also copies the objects that references lead to, links those in
// the root, and has the copied references lead to them. Some of those copies are then replaced, which moves
// them.

/// The absolute paths of all that any such copy has linked in the root of `location`, sorted.
std::vector<std::string> objects_copied_for_references(hid_t location);

/// The references in a copy that lead to objects which are about to be replaced.
class ExpandedReferences {
public:
    /// Looks in the `objects` and their attributes. `replaced` gives the path at which each object will be
    /// again. All paths start at `location`.
    ExpandedReferences(hid_t location, const std::vector<std::string>& objects,
                       const std::map<Token, std::string>& replaced);

    /// Collective. Once the replacements are there.
    void redirect();

private:
    struct Change {
        size_t at = 0;
        std::string path;
        Handle region;
    };
    struct Holder {
        std::string object;
        std::string attribute; ///< Empty for a dataset's own values.
        Handle type;
        Bytes values = {};
        std::vector<Change> changes = {};
    };

    void examine(Holder holder, hid_t space, FunctionRef<herr_t(hid_t, void*)> read,
                 const std::map<Token, std::string>& replaced);

    hid_t location_;
    std::vector<Holder> holders_;
};

} // namespace h5bat
