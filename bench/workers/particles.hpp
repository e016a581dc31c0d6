// The synthetic particles that every benchmark writes. Nothing here knows of HDF5 or MPI.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

namespace h5bat::bench {

enum class Scalar { float32, float64, int32 };

struct Column {
    std::string name;
    Scalar scalar = Scalar::float64;
    std::vector<std::byte> bytes;

    [[nodiscard]] std::size_t width() const { return scalar == Scalar::float64 ? 8 : 4; }
    [[nodiscard]] std::size_t rows() const { return bytes.size() / width(); }
    void resize(std::size_t count) { bytes.resize(count * width()); }

    template <class T>
    [[nodiscard]] T get(std::size_t row) const {
        T value;
        std::memcpy(&value, &bytes[row * sizeof value], sizeof value);
        return value;
    }
};

/// The first three are always x, y and z.
using Columns = std::vector<Column>;

/// The empty columns of a record: "paper" is 3 float32 and 14 float64 (124 bytes), of which the first
/// is `temperature`; "h5part" is 6 float64 and an int32 id (52 bytes).
Columns record_columns(const std::string& record);

/// One rank's share of a cloud in the unit cube. Ranks own equal slabs along x and hold equal counts.
struct Cloud {
    std::string record;
    std::size_t count = 0;
    /// Nine particles in ten lie in 32 Gaussian clumps a rank, from 0.002 to 0.05 wide.
    bool clustered = false;
    /// Rows follow the cells of a 64^3 grid in row-major order, as a cell-list code keeps them.
    bool coherent = false;
    /// The ids are the rows of all ranks in a random order, as they come to be when particles move.
    bool shuffled_ids = false;
    int rank = 0;
    int ranks = 1;
};

/// The same cloud always gives the same values. `temperature` falls smoothly from the middle of the
/// cube, `id` counts the rows, and all other attributes are uniform noise.
Columns make_particles(const Cloud& cloud);

/// A sum of one hash for each row, which ignores the rows' order but not which values share a row.
std::uint64_t digest_of_set(const Columns& columns);

/// As digest_of_set, but each hash also covers the row's number, counted from `first_row`.
std::uint64_t digest_of_sequence(const Columns& columns, std::uint64_t first_row);

} // namespace h5bat::bench
