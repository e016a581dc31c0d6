/// With H5O_COPY_EXPAND_REFERENCE_FLAG, HDF5 also copies the objects that references lead to, links those in
/// the root, and has the copied references lead to them. Some of those copies are then replaced, which moves
/// them.
#pragma once

#include "layout/base/function_ref.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <map>
#include <vector>

namespace h5bat {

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
