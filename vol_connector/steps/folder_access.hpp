/// Who may use the folder beside a main file: those who may use the main file.
#pragma once

#include "vol_connector/steps/data_folder.hpp"

namespace h5bat {

/// Makes `<holder>/<file id>`, or brings it up to date, with the permissions and the group of `main_file`.
/// All that is made in it later takes them from there.
void make_id_folder(const std::string& id_folder, const std::string& main_file);

/// Fails, with the remedy, if there is such a folder and this user cannot change it.
void expect_writable_folder(const std::string& path);

/// The same for the folder in which the main file of `folder` would put its next step, or would have to make
/// one. `file_id` is empty for a new file.
void expect_place_for_steps(const DataFolder& folder, const std::string& file_id);

} // namespace h5bat
