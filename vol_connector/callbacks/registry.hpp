/// The files that this process has open through the connector.
#pragma once

#include "vol_connector/callbacks/object.hpp"

namespace h5bat {

unsigned long file_number(void* native_file);

/// Null if the connector has no handle to that file.
std::shared_ptr<OpenFile> find_file(unsigned long number);

void register_file(unsigned long number, const std::shared_ptr<OpenFile>& file);

/// The file that a group or dataset is really in. External links open files below the VOL layer, so this
/// may be the first that the connector hears of it.
std::shared_ptr<OpenFile> file_holding(const Object& object);

/// In the order in which they were opened, which is the same on all ranks that share any of them.
std::vector<std::shared_ptr<OpenFile>> open_files();

u64 random_number();

} // namespace h5bat
