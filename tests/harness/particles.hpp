#pragma once
/// Writing and reading particle steps as an application would, and seeing where they went.

#include "tests/harness/hdf5.hpp"

#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace h5bat::test {

/// A run of rows.
struct Rows {
    hsize_t first = 0;
    hsize_t count = 0;
};

/// This rank's part of `total` rows. The parts are unequal, and tile the rows in rank order.
Rows my_rows(hsize_t total);

/// The dataset's dataspace with whole rows selected.
Handle select_rows(hid_t dataset, Rows rows);

/// `count` values in [0, 1) in no order. They depend only on the arguments.
std::vector<double> noise(std::size_t count, std::uint64_t seed);

/// Writes `rows`, taking them from `whole`, which holds every element of the dataset.
void write_rows(hid_t dataset, Rows rows, const std::vector<double>& whole, hid_t transfer = H5P_DEFAULT);
std::vector<double> read_rows(hid_t dataset, Rows rows, hid_t transfer = H5P_DEFAULT);

/// Collective. Creates a 1-D dataset, and each rank writes my_rows() of `whole` to it.
void write_column(hid_t parent, const std::string& name, const std::vector<double>& whole,
                  hid_t file_type = H5T_NATIVE_DOUBLE);

/// Whole columns by name.
using Particles = std::map<std::string, std::vector<double>>;

/// x, y, z and px are noise; id is the row number.
Particles make_particles(std::size_t count, std::uint64_t seed = 1);

/// Collective. Creates the group `step` and writes each column to it, "id" as int64 and the rest as double.
void write_step(hid_t file, const std::string& step, const Particles& particles);

/// Every dataset directly in `step`, whole.
Particles read_step(hid_t file, const std::string& step);

/// The names of a group's links, in alphabetical order.
std::vector<std::string> link_names(hid_t parent, const std::string& group = ".");

/// The files with this extension anywhere under `<file>.bat`, sorted. A step that is one file counts as a
/// subfile.
std::vector<std::filesystem::path> subfiles_of(const std::string& file,
                                               const std::string& extension = ".bat");

/// Whether the closed main file holds only a stand-in for this dataset, as native HDF5 sees it.
bool is_rerouted(const std::string& file, const std::string& dataset);

} // namespace h5bat::test
