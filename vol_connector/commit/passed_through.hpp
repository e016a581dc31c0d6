#pragma once

#include "layout/format/step_index.hpp"
#include "vol_connector/main_file/companions.hpp"

namespace h5bat {

/// The datasets that were left to native HDF5 and may have a row for each particle. Whether they do is only
/// known once their step commits. A process warns once for each name and reason, however many steps and files
/// repeat it.
class PassedThrough {
public:
    using Warn = FunctionRef<void(const std::string&)>;

    /// The dataset's name is its absolute path. Without a `step`, it counts only if one commits around it.
    void note(Companion dataset, std::string step, std::string reason);

    void warn_of_step(const StepIndex& index, Warn warn);

    /// Of those in steps that have no columns at all.
    void warn_of_rest(Warn warn);

private:
    struct Passed {
        Companion dataset;
        std::string step;
        std::string reason;
    };

    static void warn_once(const Passed& passed, const std::string& step, Warn warn);

    std::map<std::string, Passed> by_path_;
};

} // namespace h5bat
