#pragma once
/// Ordinary HDF5 programs that use whatever connector the environment selects. Each runs in a directory of
/// its own, and leaves a run.h5 whose Step#0/x or PartType0/Coordinates is a column.

#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"

#include <functional>
#include <map>
#include <string>

namespace h5bat::test {

constexpr hsize_t case_rows = 1200;

using Cases = std::map<std::string, std::function<void()>>;

Cases growth_cases();
Cases lives_cases();
Cases links_cases();
Cases restart_cases();
Cases virtuals_cases();

/// Steps in which something goes by the particles' written order, and those in which nothing does.
Cases accompanied_cases();
Cases unaccompanied_cases();

/// Through MPI-IO if MPI is running.
Handle case_access(H5F_close_degree_t degree = H5F_CLOSE_WEAK);

/// Collective. Creates a file with one step, and closes it.
void write_first_step(const std::string& name = "run.h5");

/// Collective.
void write_text_attribute(hid_t object, const std::string& name, const std::string& text);

/// Records, for this rank, something that must be the same in both runs.
void observe(const std::string& label, const std::string& text);
void observe(const std::string& label, const std::vector<double>& values);

} // namespace h5bat::test
