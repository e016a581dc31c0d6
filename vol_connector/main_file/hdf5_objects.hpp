/// Everyday work on HDF5 objects, through the public API.
#pragma once

#include "layout/base/types.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <array>
#include <bit>
#include <optional>
#include <set>
#include <utility>

namespace h5bat {

H5O_info2_t object_info(hid_t location, const std::string& name);
std::string path_of(hid_t object);

using Token = std::array<u8, sizeof(H5O_token_t)>;

/// The objects that a walk has come by, since hard links can lead in a circle.
class Seen {
public:
    /// Whether it is new.
    bool add(const H5O_info2_t& object) {
        return all_.emplace(object.fileno, std::bit_cast<Token>(object.token)).second;
    }

private:
    std::set<std::pair<unsigned long, Token>> all_;
};

bool same_token(const H5O_token_t& a, const H5O_token_t& b);

struct Target {
    bool is_hard = false;
    std::string path; ///< Of a soft link.
};

/// Nothing if there is no such link. H5Lget_info would do, but it broadcasts what it reads to all ranks.
std::optional<Target> target_of(hid_t location, const std::string& name);

/// The path by hard links to where `path` leads from `root`. Empty if that is nowhere, or in another file.
std::string own_path(hid_t root, const std::string& path);

/// Whether `path` leads to the object with `token` in the file of `root`.
bool leads_to(hid_t root, const std::string& path, const H5O_token_t& token);

/// A path by hard links from `root` to the object with `token`, which was opened by the name `given`. That
/// name may lead through soft links, or start in a file on which this one is mounted. Empty if there is none.
std::string own_path_of(hid_t root, const std::string& given, const H5O_token_t& token);

/// Whether an object at or below `name` has more references than there are links to it, as H5Oincr_refcount
/// gives. Such an object outlives its links.
bool has_unlinked_references(hid_t root, hid_t location, const std::string& name);

/// The ids of these H5F_OBJ kinds, in all files. They are borrowed.
std::vector<hid_t> open_ids(unsigned kinds);

/// HDF5 refuses to open a dataset again with other access properties. Then this shares the id that it has.
Handle open_even_if_open(hid_t location, const std::string& name);

/// Link creation properties that make missing groups on the way.
Handle making_parents();

/// Has the `creation` properties track the orders of links and attributes that `group` does.
void copy_orders(hid_t group, hid_t creation);

/// New creation properties of class `kind` that track the orders that `group` does. Its own properties also
/// describe its links, and must not be reused.
Handle ordered_like(hid_t group, hid_t kind);

/// Every attribute but h5bat's own, in creation order where that is tracked.
std::vector<std::string> attribute_names(hid_t object);

/// Replaces any of that name. References are copied only within a file, since they mean nothing in another.
void copy_attribute(hid_t from, hid_t to, const std::string& name);
void copy_attributes(hid_t from, hid_t to);

/// While one of these lives, the connector is transparent: stand-ins and the note show as they are, and no
/// step starts. That is how h5bat's own use of HDF5's API gets past its own callbacks.
class Transparent : Pinned {
public:
    explicit Transparent(bool transparent = true) : before_(std::exchange(active_, transparent)) {}
    ~Transparent() { active_ = before_; }

    static bool active() { return active_; }

private:
    static inline thread_local bool active_ = false;
    bool before_;
};

} // namespace h5bat
