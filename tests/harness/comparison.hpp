#pragma once
/// Runs one piece of application code natively and through the connector, and compares the two.

#include "tests/harness/hdf5.hpp"
#include "tests/harness/journal.hpp"
#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"

#include <functional>
#include <string>
#include <vector>

namespace h5bat::test {

/// The usual length of a step. With `small_subfiles` it spans several subfiles.
constexpr hsize_t particle_count = 3000;
constexpr hsize_t n = particle_count;
constexpr const char* small_subfiles = "target_size=32KiB";

/// One of the two runs: where its files go, and what it has observed.
class Run : public Journal {
public:
    Run(std::filesystem::path directory, bool through_connector, std::string options);

    bool through_connector() const { return through_connector_; }
    const std::filesystem::path& directory() const { return directory_; }
    std::string path(const std::string& name = "run.h5") const { return (directory_ / name).string(); }
    Handle access(Opener opener = Opener::all_ranks) const;

    /// Collective.
    Handle create(const std::string& name = "run.h5") const;
    Handle open(unsigned flags = H5F_ACC_RDONLY, const std::string& name = "run.h5") const;

private:
    std::filesystem::path directory_;
    bool through_connector_;
    std::string options_;
};

/// A dataset must end up in subfiles unless it is empty or its path holds one of the listed parts.
struct Expectation {
    std::string options = {};
    std::vector<std::string> passed_through = {};
    std::vector<std::string> either_way = {};
};

using Scenario = std::function<void(Run&)>;

/// Collective. Checks that both runs observe the same, that the files they leave in their directories read
/// the same, and that the connector did put the columns into subfiles.
void check_same_as_native(const Expectation& expectation, const Scenario& scenario);
void check_same_as_native(const Scenario& scenario);

/// Collective. After it, every rank may read what any rank has written.
void flush(hid_t object);

/// Creates a 1-D dataset and writes all of it, for a file that one process has open.
void write_alone(hid_t parent, const std::string& name, const std::vector<double>& whole);
void write_step_alone(hid_t file, const std::string& step, const Particles& particles);

/// Collective. Creates a dataset of noise, of which each rank writes my_rows().
Handle write_noise(hid_t parent, const std::string& name, const Shape& shape, std::uint64_t seed,
                   hid_t file_type = H5T_NATIVE_DOUBLE, hid_t creation = H5P_DEFAULT);

/// Collective. Writes x, y and z into a new group.
Handle write_positions(hid_t file, const std::string& step = "Step#0", hsize_t count = particle_count);

void write_attribute(hid_t object, const std::string& name, double value);

/// A 1-D space of `extent` elements with some selected.
Handle select_strided(hsize_t extent, hsize_t first, hsize_t stride, hsize_t count);
Handle select_points(hsize_t extent, const std::vector<hsize_t>& points);

/// The rows that this rank is dealt from a shuffle of them all.
std::vector<hsize_t> dealt_rows(hsize_t total, std::uint64_t seed);

/// Dataset creation lists.
Handle chunked(const Shape& chunk);
Handle filled_with(double value);

/// A compound of doubles without padding.
Handle record_type(const std::vector<std::string>& members);

/// The path by which an object was opened.
std::string name_of(hid_t object);

} // namespace h5bat::test
