/// Who may use the folder beside a main file: those who may use the main file.
#pragma once

#include "vol_connector/main_file/data_folder.hpp"

#include <vector>

namespace h5bat {

/// Makes `<holder>/<file id>`, or brings it up to date, with the permissions and the group of `main_file`.
/// All that is made in it later takes them from there.
void make_id_folder(const std::string& id_folder, const std::string& main_file);

/// Fails, with the remedy, if there is such a folder and this user cannot change it.
void expect_writable_folder(const std::string& path);

/// Why this user could not add a step to `folder`, under any of `file_ids` or else under a new one. Empty if
/// there is no reason.
std::string objection_to_folder(const DataFolder& folder, const std::vector<std::string>& file_ids);

} // namespace h5bat
