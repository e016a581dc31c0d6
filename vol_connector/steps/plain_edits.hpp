/// Without the plugin, HDF5 can still copy, move and replace stand-ins, and no index learns of that. These
/// find the edits after which a reader would get other values than the main file stands for.
#pragma once

#include "layout/storage/stored_step.hpp"
#include "vol_connector/steps/stand_in.hpp"

namespace h5bat {

/// Why a stand-in for `step` is none of its main file's own, or nothing. Nobody would keep the step for that
/// file. `file_id` is nothing if the file has no note, and empty if that is damaged.
std::string objection_to_stranger(const StepAddress& step, const std::optional<std::string>& file_id);

/// The step without the columns that its `group` no longer has, since a query goes by the names in the index.
/// Fails if such a name now leads to something else.
std::shared_ptr<StoredStep> as_in_group(hid_t location, const std::string& group, const StepAddress& address,
                                        const std::shared_ptr<StoredStep>& step);

} // namespace h5bat
