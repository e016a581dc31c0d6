#pragma once

#include "vol_connector/main_file/companions.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/steps/open_step.hpp"

#include <set>

namespace h5bat {

class OpenFile;

/// Which step lives in which group of a main file, as links come and go. Every function is collective, and
/// only these change it, so ranks agree on it. `root` is the file's root group.
class Residents {
public:
    explicit Residents(OpenFile& file) : file_(file) {}

    /// The step to which the new column `spec` in the group `path` belongs. Fails if that step can take no
    /// such column.
    std::shared_ptr<OpenStep> step_for_new_column(hid_t root, const std::string& path,
                                                  const ColumnSpec& spec);

    /// The path of the step whose columns the group at `path` holds, or nothing. That group has `token`, and
    /// may have other names, or one that this run's layout does not know.
    std::string step_in(hid_t root, const std::string& path, const H5O_token_t& token);
    void forget_groups() { steps_by_group_.clear(); }

    /// Fails if the step in the group `path` and what is `arriving` there would be in different orders.
    void expect_order(hid_t root, const std::string& path, const Companions& arriving);

    /// The same for the steps at or below `name`, which is about to get a link. While it had none, no call
    /// could tell that it was adding to a step. Has those steps committed again.
    void readmit(hid_t location, const std::string& name);

    /// Has the step in the group `path`, if there is one, committed again.
    void touch_step_at(hid_t root, const std::string& path);

    /// A step that has been committed needs the root's word before it takes a new column.
    void note_committed(const std::string& path);

    /// Notes stand-ins that are about to be moved or unlinked.
    void suspect(const StandInLinks& stand_ins);
    bool has_suspects() const { return !suspects_.empty(); }

    /// Notes suspects that have a reference which is no link, and so may outlive their links.
    void pin(const StandInLinks& stand_ins);

    /// Finds out what became of the suspects, and enters that in their steps' changes on the root. If the
    /// file `is_closing`, no handle can give anything a link again.
    void reconcile_links(hid_t root, bool is_closing = false);

private:
    struct Resident {
        StepAddress address;
        bool committed = false;
        size_t columns = 0;
    };

    Resident* resident_at(hid_t root, const std::string& path);
    void expect_room(OpenStep& step, const Companions& arriving);

    OpenFile& file_;
    std::map<std::string, Resident> residents_; ///< By group.
    std::map<Token, std::string> steps_by_group_;
    std::set<StandIn> suspects_;
    std::set<StandIn> pinned_;
};

} // namespace h5bat
