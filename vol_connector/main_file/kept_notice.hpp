/// A writer that keeps the steps of a main file that has vanished says so, once.
#pragma once

#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/neighbours.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat {

/// Speaks if any of the `earlier_ids` of `folder` has steps of which nobody has been told, and no main file.
/// It then speaks for the whole directory, since a rerun goes on to replace its other files. `unreadable` is
/// the neighbour for which overwritten steps stay, if there is one.
void tell_of_kept_steps(const DataFolder& folder, std::span<const std::string> earlier_ids,
                        const Neighbours& neighbours, const std::string& unreadable, LogLevel level);

} // namespace h5bat
