/// A program that sees a view or a sample may define virtual datasets over it, as pynbody does to read
/// SWIFT's snapshots. Their mappings are of the rows that it saw. So such a dataset gets an attribute with
/// that view, under which its sources are then opened.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Whether this process has been shown part of any step. If not, no source is opened to look.
inline bool has_shown_less = false;

/// Collective. Gives a new virtual dataset that attribute, if `creation` maps rows of a view or a sample.
void note_viewed_mapping(Object& dataset, hid_t creation);

/// The view in that attribute, if the dataset has it.
std::optional<View> mapped_view(const Object& dataset);

} // namespace h5bat
