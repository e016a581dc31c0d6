/// GADGET's snapshots may be in several files: snap.0.hdf5, snap.1.hdf5 and so on.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/tree/box.hpp"

#include <optional>

namespace h5bat {

/// The name of one file of such a snapshot.
struct PartName {
    std::string stem;
    u64 number = 0;
    std::string extension; ///< With its dot, if it has one.

    static std::optional<PartName> of(const std::string& file);
    std::string with(u64 other) const { return fmt::format("{}.{}{}", stem, other, extension); }
};

/// How many files the header says that the snapshot is in; 1 if the file has no such header.
u64 files_in_snapshot(hid_t root);

/// The paths of all of them, given that of one. Empty if that has no number among them.
std::vector<std::string> snapshot_files(hid_t root, const std::string& file);

/// The header's BoxSize along each axis, or zeros. Fails if the file says that those are not the box's sides.
Point box_size_of(hid_t root);

/// Whether the header says that the file has none of the snapshot's particles.
bool is_empty_part(hid_t root);

/// How many particles the file has of the species that `path` is in. Nothing if that is in no species.
std::optional<u64> particles_around(hid_t root, const std::string& path);

/// Has the group of a species, if it counts its own particles, say that the file has that many.
void describe_as_whole_species(hid_t root, const std::string& group, u64 particles);

/// Rewrites the counts and cells of `joined`, which is a copy of the first of `parts` with the rows of all.
void describe_as_one_file(hid_t joined, std::span<const hid_t> parts);

} // namespace h5bat
