#pragma once

#include "bench/workers/particles.hpp"

namespace h5bat::bench {

/// A snapshot like an SPH code's of a Sedov blast. It is synthetic: power laws stand in for the true
/// profiles.
///
/// About `count` particles start on a lattice in the unit cube, each moved by up to 0.4 of the spacing, and
/// rows and ids follow that lattice. A shock of radius 0.25 has swept up 6.5% of them. Those have smooth
/// profiles with 1% noise, and the rest are at rest and all alike, as they are before a real shock arrives.
/// The record is 14 float64 (position, velocity, acceleration, mass, smoothing length, density, energy and
/// pressure) and an int32 id.
Columns make_blast(std::size_t count);

} // namespace h5bat::bench
