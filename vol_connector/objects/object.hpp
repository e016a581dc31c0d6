/// What HDF5 holds for each open file, group, dataset, datatype and attribute.
#pragma once

#include "vol_connector/columns/column.hpp"
#include "vol_connector/columns/transfer.hpp"
#include "vol_connector/files/opening.hpp"
#include "vol_connector/host/boundary.hpp"
#include "vol_connector/host/native.hpp"

#include <variant>

namespace h5bat {

struct Object;

/// What a view shows in place of a dataset that is not one of its step's own columns. It takes over reads,
/// and the dataset's shape.
class Excerpt : Pinned {
public:
    explicit Excerpt(std::vector<u64> shape) : shape_(std::move(shape)) {}
    virtual ~Excerpt() = default;

    const std::vector<u64>& shape() const { return shape_; }

    /// It does not communicate.
    virtual void read(const Object& dataset, const TransferRequest& request, void* buffer) const = 0;

private:
    std::vector<u64> shape_;
};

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

/// What is shared by a dataset that has had no name so far, and by its open attributes.
struct Anonymous {
    bool is_exposed = false;
};

struct Object : Signature, Lineage {
    /// It may turn out to be in another file than `lineage`, through a link or a mount.
    Object(void* under, H5I_type_t kind, Lineage lineage);
    Object(const Object&) = delete;
    Object& operator=(const Object&) = delete;
    ~Object();

    void* native;
    H5I_type_t type;
    Opening* opening = nullptr;  ///< Null, like `file`, only for a bare file.
    bool is_file_handle = false; ///< From H5Fcreate, H5Fopen or H5Freopen.
    std::unique_ptr<Column> column;
    std::shared_ptr<VirtualSources> sources; ///< Of a virtual dataset that is not a stand-in.
    std::shared_ptr<const Excerpt>
        excerpt;           ///< What readers see of a dataset, if that is neither it nor its column.
    std::string shown_for; ///< The file and the step whose matches or sample a dataset shows, if it does.
    bool is_cut_by_view = false; ///< And not only by being a sample.
    std::shared_ptr<Anonymous> anonymous;
    std::string attribute_of; ///< For an attribute, the step in which it is.
    std::variant<std::monostate, Bytes, Error>
        restated; ///< What an attribute reads as, if not as it is stored.

    H5VL_loc_params_t self() const;
    H5VL_loc_params_t by_name(const char* name) const;

    /// The path by which it was opened. Empty for an object that has no name.
    std::string path() const;

    /// A path to the object that `location` names by its token, or this one.
    std::string path_of(const H5VL_loc_params_t& location) const;

    /// "file: path", for errors.
    std::string label() const;

    /// Before it is changed. Fails in a child of fork().
    void expect_own() const {
        if (file) file->expect_own();
    }

    /// Has it show what another handle to the dataset does, which may know of a link that this one does not.
    void show_like(const Object& other) {
        excerpt = other.excerpt;
        shown_for = other.shown_for;
        is_cut_by_view = other.is_cut_by_view;
    }

    /// Whether changes to it can concern h5bat.
    bool may_change_steps() const { return !Transparent::active() && file && file->takes_columns(); }
};

/// The name in location parameters: of the object, or of the group if they have an index. "." if they have
/// none.
const char* name_in(const H5VL_loc_params_t& parameters);

/// HDF5 keeps a reference of its own to each file, and hands it to whichever connector opened that file
/// first. So that it works with both when a process also opens the file natively, it is never wrapped.
bool is_bare_file(const void* object);

/// For a bare file, an object that stands for it until the next one comes.
Object& object_of(const void* object);

/// Wraps what a native callback returned, or closes it again if that fails. `prepare` may add to it.
Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage, FunctionRef<void(Object&)> prepare);
Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage);

/// Reads the note of the object's file, unless that has been done.
void greet_file(const Object& object);

/// The object of an id, or null if another connector has it.
Object* object_behind(hid_t id);

/// Has each of two open datasets in one file stand for what the other did.
void exchange_datasets(Object& one, Object& other);

/// Another id for an object, which may have no link.
Handle opened_again(const Object& object);

/// The virtual datasets that are open in `file`, but for stand-ins.
std::vector<Object*> virtual_datasets_in(const OpenFile& file);

/// A dataset's dataspace, type or properties, as native HDF5 has them.
Handle ask_native(const Object& dataset, H5VL_dataset_get_t what);

/// An id for the group `name` from `location`, for use with HDF5's public API. Invalid if there is none.
Handle group_id(const Object& location, const char* name);

/// An id for the group at which names from `location` start.
Handle start_of(const Object& location);

/// Runs a callback's `work` on `object`, unless its file is one that h5bat refuses to read.
template <class Work>
auto guarded(const void* object, Work&& work,
             const std::source_location& where = std::source_location::current()) noexcept {
    const Object* known = object == nullptr ? nullptr : &object_of(object);
    const auto unless_refused = [&] {
        if (known != nullptr && known->file) known->file->expect_readable();
        return work();
    };
    return guarded(known == nullptr ? LogLevel::warn : known->options->log, unless_refused, where);
}

} // namespace h5bat
