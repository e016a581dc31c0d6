#pragma once

#include "aggregation/write/assembly.hpp"
#include "layout/format/step_index.hpp"

namespace h5bat {

/// Collective. Reduces `particles` to this rank's part of a stratified sample with the share `keep` of
/// all `total` particles, before any of them travel. Returns, on the root, the statistics of them all.
Statistics keep_sample(const Communicator& comm, Particles& particles, std::span<const Coordinate> axes,
                       u64 total, double keep, const Workers& workers);

} // namespace h5bat
