/// The command writes an output as a *draft*, which has the output's name in a folder of its own beside it.
#pragma once

#include <string>
#include <string_view>

namespace h5bat {

/// In a folder that no other draft has.
std::string new_draft_path(const std::string& output);

bool is_draft_folder_name(std::string_view name);

/// The path that a draft is to get. Any other path stays as it is.
std::string final_path_of(const std::string& path);

} // namespace h5bat
