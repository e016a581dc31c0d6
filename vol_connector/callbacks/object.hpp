/// What HDF5 holds for each open file, group, dataset, datatype and attribute.
#pragma once

#include "vol_connector/callbacks/boundary.hpp"
#include "vol_connector/columns/column.hpp"

namespace h5bat {

class VirtualSources;

/// What an object passes on to those that are opened through it.
struct Lineage {
    std::shared_ptr<OpenFile> file;
    std::shared_ptr<const Options> options; ///< Handles to one file can have different views.
};

/// Tells an Object from a bare native file. It is first, so that reading it is safe on either.
struct Signature {
    static constexpr u64 expected = 0xba7ba7ba7ba7ba7b;
    u64 signature = expected;
};

struct Object : Signature, Lineage {
    /// A group or dataset may turn out to be in another file than `lineage`, through a link or a mount.
    Object(void* under, H5I_type_t kind, Lineage lineage);
    Object(const Object&) = delete;
    Object& operator=(const Object&) = delete;
    ~Object();

    void* native;
    H5I_type_t type;
    bool is_file_handle = false; ///< From H5Fcreate, H5Fopen or H5Freopen, so closing it is collective.
    std::unique_ptr<Column> column;
    std::shared_ptr<VirtualSources> sources; ///< Of a virtual dataset that is not a stand-in.
    std::string attribute_of;                ///< For an attribute, the step in which it is.

    H5VL_loc_params_t self() const;
    H5VL_loc_params_t by_name(const char* name) const;

    /// Empty for an object that has no name.
    std::string path() const;

    /// "file: path", for errors.
    std::string label() const;

    /// Whether changes to it can concern h5bat.
    bool may_change_steps() const {
        return !Transparent::active() && file && file->access().writable && file->access().obstacle.empty();
    }
};

/// HDF5 keeps a reference of its own to each file, and hands it to whichever connector opened that file
/// first. So that it works with both when a process also opens the file natively, it is never wrapped.
bool is_bare_file(const void* object);

/// For a bare file, an object that stands for it until the next one comes.
Object& object_of(const void* object);

/// Native HDF5's callbacks. Calling them directly keeps HDF5's error stack and context as they are.
const H5VL_class_t& native();

/// Closes a native object of any kind.
herr_t close_native(void* object, H5I_type_t type, hid_t transfer);

/// Wraps what a native callback returned, or closes it again if that fails. `prepare` may add to it.
Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage, FunctionRef<void(Object&)> prepare);
Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage);

/// The object of an id, or null if another connector has it.
Object* object_behind(hid_t id);

/// A dataset's dataspace, type or properties, as native HDF5 has them.
Handle ask_native(const Object& dataset, H5VL_dataset_get_t what);

/// An id for the group `name` from `location`, for use with HDF5's public API. Invalid if there is none.
Handle group_id(const Object& location, const char* name);

/// An id for the group at which names from `location` start.
Handle start_of(const Object& location);

/// An id for the root group of the object's own file. Invalid if that is mounted on another.
Handle root_id(const Object& object);

/// The file and the absolute path that a new link `name` from `location` would have.
struct Destination {
    Handle group; ///< The nearest existing group on the way, unless that is `location`.
    const Object* nearest = nullptr;
    std::string path; ///< Empty if it cannot be told.
};
Destination destination_of(const Object& location, const char* name);

template <class Work>
auto guarded(const void* object, Work&& work,
             const std::source_location& where = std::source_location::current()) noexcept {
    return guarded(object == nullptr ? LogLevel::warn : object_of(object).options->log, work, where);
}

} // namespace h5bat
