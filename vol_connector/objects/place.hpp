#pragma once

#include "vol_connector/commit/committer.hpp"
#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Where a link is, or is to be made: the nearest existing group on the way to it, and the rest of its name.
///
/// The name may lead through soft links, mounts and external links, and h5bat must know the file and the step
/// where it ends. The native call then starts from this group, so that the way is walked only once: MPI-IO
/// would open a linked file a second time, beside the first.
class Place : Pinned {
public:
    Place(const Object& location, const char* name);

    /// For callbacks that name the link in their location parameters, by name or by index.
    Place(const Object& location, const H5VL_loc_params_t& parameters);

    const Object& group() const { return *group_; }
    const char* name() const { return name_; }
    const H5VL_loc_params_t* parameters() const { return &parameters_; }

    /// Whether a change here can concern h5bat. What follows is only for such a place.
    bool may_change_steps() const { return name_ != nullptr && group_->may_change_steps(); }

    /// The root group of the place's own file.
    hid_t root();

    /// Collective. The link's path from that root, by the name under which h5bat knows its step if it has
    /// several. Empty if the group has no name.
    const std::string& path();

    /// Collective. The step that the link is in, whether or not this run's layout would find it.
    std::optional<std::string> step();

    /// Collective. Fails if the datasets that are to arrive here, or a link of this name, would not match a
    /// step that has lost its written order. Otherwise has the step's index brought up to date.
    void admit(FunctionRef<Companions()> arriving);

    /// Unlike the destructor, reports failure. This may be the last reference to a linked file.
    void close();

private:
    void walk(const Object& location, const std::string& name);
    std::string find_group_path();

    Handle id_; ///< Of the group, unless that is the location itself.
    const Object* group_;
    std::string rest_;
    const char* name_;
    H5VL_loc_params_t parameters_;
    Handle root_;
    std::optional<std::string> path_;
    std::string known_step_; ///< Found by its stand-ins.
};

// The path door: `/_bat/<step>/select/<view>/<column>` opens the step's own column with that view.

/// A name, and the lineage to open it with, once any path through `select` has been followed.
class Resolved : Pinned {
public:
    Resolved(const Object& location, const char* name);

    /// For callbacks that name an object in their location parameters.
    Resolved(const Object& location, const H5VL_loc_params_t& parameters);

    const char* name() const { return name_; }
    const H5VL_loc_params_t* parameters() const { return &parameters_; }
    const Lineage& lineage() const { return lineage_; }

private:
    void follow(const Object& location);

    const char* name_;
    std::string real_path_;
    H5VL_loc_params_t parameters_{};
    Lineage lineage_;
};

} // namespace h5bat
