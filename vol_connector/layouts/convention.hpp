/// What h5bat knows of one layout. Each has a file of its own in this folder.
#pragma once

#include "layout/format/frame.hpp"
#include "vol_connector/layouts/axes.hpp"
#include "vol_connector/layouts/census.hpp"

namespace h5bat {

/// A group that has row numbers of a step.
struct RowTable {
    std::string path;
    bool can_follow = false; ///< It can be made true of fewer rows.
};

/// New values, or nothing if the stored ones hold.
using Restated = std::optional<Numbers>;

class Convention {
public:
    // Where the particles are

    /// Going by its path alone.
    virtual bool is_step(const std::string& group) const = 0;

    /// The step that a dataset at `path` shows a group to be, whatever that group is called. `root` may lack
    /// the dataset as yet, and may be invalid.
    virtual std::optional<std::string> step_shown_by(hid_t /*root*/, const std::string& /*path*/,
                                                     std::span<const u64> /*shape*/) const {
        return std::nullopt;
    }

    /// Whether a dataset of this name from its step can be a column.
    virtual bool takes(std::string_view /*name*/) const { return true; }

    /// What steps that are written side by side, like the species of one snapshot, have in common.
    /// Nothing if the group at this path does not start one.
    virtual std::optional<std::string> epoch_of(const std::string& group) const {
        return is_step(group) ? std::optional(group) : std::nullopt;
    }

    virtual Axes find_axes(const NamedComponents& names) const {
        return axes_in_any_case(names, {"x", "y", "z"});
    }

    /// Nothing if the partition's axes are the coordinates.
    virtual std::optional<Frame> frame_of(hid_t /*root*/, const std::string& /*group*/,
                                          const Partition& /*partition*/) const {
        return std::nullopt;
    }

    // What describes them, and must follow a view

    virtual std::vector<RowTable> row_tables_of(const std::string& /*step*/) const { return {}; }
    virtual bool is_row_table(const std::string& /*group*/) const { return false; }

    /// Why something in another file goes by the rows of the step, as a phrase. Empty if nothing says so.
    virtual std::string tie_to_other_files(hid_t /*root*/, const std::string& /*step*/) const { return {}; }

    /// Whether what is at or below `path` is known not to depend on any particles' rows.
    virtual bool vouches_for(hid_t /*root*/, const std::string& /*path*/) const { return false; }

    /// The names of the attributes that it may restate.
    virtual std::span<const std::string_view> counts() const { return {}; }

    /// These fail if the stored values do not hold and no others can be found.
    virtual Restated restate_attribute(Census& /*census*/, const std::string& /*path*/,
                                       std::string_view /*name*/, const Numbers& /*stored*/) const {
        return std::nullopt;
    }
    virtual Restated restate_dataset(Census& /*census*/, const std::string& /*path*/) const {
        return std::nullopt;
    }

    /// Whether that can concern the dataset at `path`.
    virtual bool describes_particles(const std::string& /*path*/) const { return false; }

    /// The names of the root's groups that a writer would have left out, had it written only what is left.
    virtual std::vector<std::string> emptied_groups(Census& /*census*/) const { return {}; }

protected:
    ~Convention() = default; // trivially, as they are used at exit after the static destructors have run
};

const Convention& h5part_convention();
const Convention& gadget_convention();
const Convention& openpmd_convention();
const Convention& genesis_convention();
const Convention& elegant_convention();
const Convention& flat_convention();

inline std::array<const Convention*, 6> conventions() {
    return {&h5part_convention(),  &gadget_convention(),  &openpmd_convention(),
            &genesis_convention(), &elegant_convention(), &flat_convention()};
}

} // namespace h5bat
