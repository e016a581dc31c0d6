/// What the main file holds of h5bat's. A *stand-in* is a virtual dataset whose one source is a column in
/// a step's index, so links, attributes, references and iteration all stay native.
#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/tree/column_spec.hpp"
#include "vol_connector/steps/data_folder.hpp"
#include "vol_connector/steps/note.hpp"
#include "vol_connector/steps/transparent.hpp"

#include <map>
#include <optional>

namespace h5bat {

struct StandIn {
    StepAddress step;
    std::string key;

    /// Nothing unless these are the creation properties of a stand-in.
    static std::optional<StandIn> from(hid_t properties);

    /// The creation properties for a stand-in. What concerns its object header comes from `requested`.
    Handle properties(const ColumnSpec& spec, hid_t type, hid_t requested) const;

    /// Its dataspace. That of an extendible column is unlimited, and takes its rows from the index.
    static Handle space(const ColumnSpec& spec);

    auto operator<=>(const StandIn&) const = default;
};

/// From the creation properties of a stand-in. For an extendible column the rows are out of date.
std::vector<u64> stand_in_shape(hid_t properties);

/// New dataset creation properties with the attribute and time stamp settings of `properties`.
Handle header_properties_of(hid_t properties);

/// Nothing unless `name` is a stand-in in the location's own file.
std::optional<StandIn> stand_in_at(hid_t location, const std::string& name);

using StandInLinks = std::map<StandIn, std::vector<std::string>>;

/// Every stand-in at or below `name`, with the paths of its hard links from there. "." is `name` itself.
/// Those of files that are mounted there are left out.
StandInLinks find_stand_ins(hid_t location, const std::string& name);

} // namespace h5bat
