/// Gives the catalog main files, whichever connector has opened them.
#pragma once

#include "vol_connector/catalog/found_step.hpp"
#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Only a callback may use the first, since it calls native HDF5 directly.
std::unique_ptr<MainFile> main_file_of(const Object& object);
std::unique_ptr<MainFile> main_file_at(hid_t location);

/// Opens a file to read. An error says whether it is missing, not HDF5, or perhaps still being written.
Handle open_to_read(const std::string& file, hid_t access);

} // namespace h5bat
