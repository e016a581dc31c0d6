/// A refusal that comes before any read, for readers that take a failed read for zeros, as pynbody does.
///
/// The stand-in for a GADGET snapshot's Coordinates, which can never be read without the plugin, has an
/// opaque type in place of its own: a *veil*. h5py hands a tag that starts with "NUMPY:" to numpy, which
/// rejects it and repeats it. So asking for the dataset's type fails in words that name h5bat, and pynbody
/// asks when it opens a snapshot. Only this column has one, since h5diff passes over datasets of unlike
/// types.
#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// The version of the main file's format that describes veils.
constexpr u32 version_with_veils = 2;

/// The veil for the column of that `type` in the group `step`. Not valid if it is to have none.
Handle veil_for(const std::string& step, const ColumnSpec& spec, hid_t type);

/// The column's own type, given that of its stand-in.
Handle unveiled(Handle stored);

/// The lowest version of the main file's format that describes the stand-ins below `root`.
u32 version_of_stand_ins(hid_t root);

} // namespace h5bat
