/// What the main file holds in a column's place, so that links, attributes, references and iteration all stay
/// native. A *stand-in* has the column's shape, and HDF5 alone can neither read nor write it: its storage is
/// external, at a path that cannot exist. That path says where the column is, and what type it has.
///
/// The stand-in's own type is a *veil*: an opaque type whose tag is the remedy. HDF5's errors repeat nothing
/// of the path, but h5dump prints the tag, and h5py hands it to numpy, which rejects it and repeats it. That
/// comes before any read, so it also stops readers that take a failed read for zeros, as pynbody does.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/tree/column_spec.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/main_file/note.hpp"

#include <map>
#include <optional>

namespace h5bat {

struct StandIn {
    StepAddress step;
    std::string key;

    /// Nothing unless these are the creation properties of a stand-in.
    static std::optional<StandIn> from(hid_t properties);

    /// What to create it with. What concerns its object header comes from the properties `requested`.
    struct Parts {
        Handle type;
        Handle space;
        Handle properties;
    };
    Parts parts(const ColumnSpec& spec, hid_t requested) const;

    auto operator<=>(const StandIn&) const = default;
};

/// All that the path of a stand-in's storage says.
struct StandInPath {
    StandIn stand_in;
    Bytes type; ///< Encoded.

    /// Nothing unless these are the creation properties of a stand-in that has such a path, and that is
    /// sound.
    static std::optional<StandInPath> from(hid_t properties);

    /// Its length does not depend on the file id.
    std::string text() const;
};

/// How the key of a column starts that was made under that name.
std::string key_prefix(std::string_view name);

bool is_veil(hid_t type);

/// The shape of a stand-in with these creation `properties`. For an extendible column the rows may be out of
/// date. A virtual one's `space` is not asked for, since HDF5 would open its source.
std::vector<u64> stand_in_shape(hid_t properties, FunctionRef<Handle()> space);

/// The type that the application gave the column whose stand-in is `dataset`.
Handle type_of_stand_in(hid_t dataset);

/// A veil leaves no room for a committed type, so an attribute refers to that.
void attach_committed_type(hid_t dataset, hid_t type);

/// New dataset creation properties with the attribute and time stamp settings of `properties`.
Handle header_properties_of(hid_t properties);

/// Nothing unless `name` is a stand-in in the location's own file.
std::optional<StandIn> stand_in_at(hid_t location, const std::string& name);

using StandInLinks = std::map<StandIn, std::vector<std::string>>;

/// Every stand-in at or below `name`, with the paths of its hard links from there. "." is `name` itself.
/// Those of files that are mounted there are left out.
StandInLinks find_stand_ins(hid_t location, const std::string& name);

/// Whether any stand-in below `root` is virtual.
bool has_virtual_stand_ins(hid_t root);

/// Why a stand-in for `step` is none of its main file's own, or nothing. Nobody would keep the step for that
/// file. `file_id` is nothing if the file has no note, and empty if that is damaged.
std::string objection_to_stranger(const StepAddress& step, const std::optional<std::string>& file_id);

} // namespace h5bat
