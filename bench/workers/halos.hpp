#pragma once

#include "bench/workers/particles.hpp"

namespace h5bat::bench {

/// A snapshot like a cosmology code's, which is synthetic.
///
/// Four particles in five are in 2,000 halos of very different sizes, and the rest are spread over the unit
/// cube. A velocity is a smooth flow of a few hundred, and a normal scatter that grows with the halo, from 5
/// to 30. The record is x, y, z, px, py and pz of `floats`, and an int32 id that counts the rows. The rows
/// are in a random order, or else follow cells as those of a `coherent` Cloud do.
Columns make_halos(std::size_t count, Scalar floats, bool coherent);

} // namespace h5bat::bench
