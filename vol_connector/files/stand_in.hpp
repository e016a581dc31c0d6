/// What the main file holds of h5bat's. A *stand-in* is a virtual dataset whose one source is a column in
/// a step's index, so links, attributes, references and iteration all stay native. The *note* is an
/// attribute of the root group, which the connector hides.
#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/tree/column_spec.hpp"
#include "vol_connector/files/data_folder.hpp"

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

    auto operator<=>(const StandIn&) const = default;
};

/// New dataset creation properties with the attribute and time stamp settings of `properties`.
Handle header_properties_of(hid_t properties);

/// While one of these lives, the connector is transparent: stand-ins and the note show as they are, and
/// nothing commits. That is how h5bat's own use of HDF5's API gets past its own callbacks.
class Transparent {
public:
    explicit Transparent(bool transparent = true) : before_(std::exchange(active_, transparent)) {}
    Transparent(const Transparent&) = delete;
    Transparent& operator=(const Transparent&) = delete;
    ~Transparent() { active_ = before_; }

    static bool active() { return active_; }

private:
    static inline thread_local bool active_ = false;
    bool before_;
};

/// Nothing unless `name` is a stand-in.
std::optional<StandIn> stand_in_at(hid_t location, const std::string& name);

/// Every stand-in at or below `name`, with the paths of its hard links from there. "." is `name` itself.
std::map<StandIn, std::vector<std::string>> find_stand_ins(hid_t location, const std::string& name);

constexpr const char* note_name = "h5bat_plain_view";

/// The file id in the note, if the file has one.
std::optional<std::string> read_file_id(hid_t root);

/// The same for a file that is not open. Nothing if it cannot be read.
std::optional<std::string> read_file_id(const std::string& main_file);

void write_note(hid_t root, const std::string& file_id);

} // namespace h5bat
