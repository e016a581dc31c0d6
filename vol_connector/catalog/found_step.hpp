/// Which step a group is, for a reader. Readers have no layout, so this goes by the stand-ins.
#pragma once

#include "layout/format/step_index.hpp"
#include "layout/read/stored_step.hpp"
#include "vol_connector/main_file/stand_in.hpp"
#include "vol_connector/main_file/virtual_mappings.hpp"

#include <functional>

namespace h5bat {

// A step's index follows the main file that writes it. That file may add, move and rename columns without
// starting a new edition, so a copy that shares the step has to go by its own links. So does a file whose
// links were changed without the plugin.

/// By column key, the absolute paths of its stand-in in one main file.
using ColumnLinks = std::map<std::string, std::vector<std::string>>;

/// `index` with only the columns in `links`, under the group and names that they have there. A column whose
/// paths are unknown keeps its name. The `group` is worked out unless it is given.
StepIndex as_linked(StepIndex index, const ColumnLinks& links, const std::string& group = {});

/// What the catalog needs of a main file that is open. The connector must be transparent while it is used.
class MainFile {
public:
    virtual ~MainFile() = default;

    virtual hid_t root() const = 0;
    virtual const DataFolder& folder() const = 0;
    virtual bool has_note() const = 0;

    /// The commit that has the column, in the edition that this file has. Fails with the cause if none does.
    virtual std::shared_ptr<StoredStep> step_with(const StandIn& column) = 0;

    /// The last commit of such a step. Fails if this process has changed the step since.
    virtual std::shared_ptr<StoredStep> committed(const StepAddress& step) = 0;

    /// Opens another file, as this one was opened.
    virtual std::unique_ptr<MainFile> beside(const std::string& path) = 0;

    /// The file that an object is in to which a link of this one has led.
    virtual std::unique_ptr<MainFile> holder_of(hid_t object) = 0;
};

using OpenMainFile = std::function<std::unique_ptr<MainFile>(const std::string& path)>;

/// A step, or a group of virtual datasets that joins steps of other files end to end.
struct FoundStep {
    struct Source {
        Block block; ///< In place of a dataset, it names the step's group.
        Part part;
        std::string file;
    };

    std::string group;
    u64 population = 0;
    std::optional<StepAddress> address; ///< Of a step in this file.
    std::vector<Source> sources;        ///< Otherwise.
    bool is_borrowed = false;           ///< It only has links to the columns of another group.
};

/// How hard to look. Without a view only samples matter, and an ordinary read must not pay for the search.
enum class Search : bool { for_samples, thorough };

/// `group` is a path by hard links. Nothing if it is no step.
std::optional<FoundStep> find_step(MainFile& file, const std::string& group,
                                   Search search = Search::thorough);

/// The step at `address` as a query must see it: with the columns that `group` has, and with its coordinates.
Part part_in(MainFile& file, const std::string& group, const StepAddress& address);

/// Calls `work` with the file that has the group at `path` and its own path there, whatever links lead to it.
void follow_links(MainFile& file, const std::string& path,
                  FunctionRef<void(MainFile&, const std::string&)> work);

} // namespace h5bat
