/// What the catalog needs of a main file that is open. The connector must be transparent while it is used.
#pragma once

#include "layout/read/stored_step.hpp"
#include "vol_connector/main_file/stand_in.hpp"

#include <functional>

namespace h5bat {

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

} // namespace h5bat
