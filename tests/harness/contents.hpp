#pragma once
/// Reads what an object holds into a journal. Nothing here writes or communicates.

#include "tests/harness/hdf5.hpp"
#include "tests/harness/journal.hpp"

#include <string>
#include <vector>

namespace h5bat::test {

/// Whether a path from the root leads into the one link that the connector may add to a file.
bool is_connectors_own(const std::string& path);

/// The paths of all links below a group, in alphabetical order and without the connector's own.
std::vector<std::string> paths_below(hid_t group);

void note_attribute(Journal& journal, hid_t attribute);
void note_attributes(Journal& journal, hid_t parent, const std::string& path);

void note_values(Journal& journal, hid_t dataset, hid_t transfer = H5P_DEFAULT);

/// Every link, attribute and value of a file. Returns the paths, by hard links, of the datasets that have
/// any.
std::vector<std::string> note_file(Journal& journal, const std::string& name, hid_t file);

/// The parts of an object's information that do not depend on where things lie in the file.
std::string summary_of(const H5O_info2_t& info);

/// The result of a call with the signature of H5Iget_name, after its leading arguments.
std::string name_from(const std::function<ssize_t(char*, std::size_t)>& call);

/// `path`, unless that is one of several that lead to `object`. HDF5 searches for the name of an id that has
/// none in an order that it does not define.
std::string if_only_name(hid_t object, const std::string& path);

} // namespace h5bat::test
