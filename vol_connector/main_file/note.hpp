/// The two attributes of the root group that are h5bat's own, and that the connector hides. The *note* speaks
/// to readers without the plugin, and gives the file id. The other lists the steps' *editions*.
#pragma once

#include "layout/format/earlier/virtual_stand_in.hpp"

#include <map>
#include <optional>

namespace h5bat {

constexpr const char* note_name = "h5bat_plain_view";
constexpr const char* editions_name = "h5bat_editions";

/// A stand-in has this one if its column's type is committed.
constexpr const char* committed_type_name = "h5bat_committed_type";

/// A virtual dataset has this one if it maps the rows of a view.
constexpr const char* mapped_view_name = "h5bat_view";

inline bool is_own_attribute(std::string_view name) {
    return name == note_name || name == editions_name || name == committed_type_name;
}

/// By step id, how often a step's committed values have been changed. Most never are, and are not listed.
/// A copy of a main file keeps the editions that it was made with, which is how it finds its own values.
struct Editions {
    std::map<std::string, u64> counts;

    u64 of(const std::string& step_id) const {
        const auto found = counts.find(step_id);
        return found == counts.end() ? 0 : found->second;
    }
    void fields(auto& archive) { archive(counts); }
};

/// The absolute paths that the file's folder had when writers opened the file, the latest first. It keeps a
/// few, since a file that was moved alone and then appended to has steps in two.
using Places = std::vector<std::string>;

Places with_latest(Places places, const std::string& latest);

struct Note {
    std::string file_id;
    u32 version = 1;
    Editions editions;
    bool has_virtual_stand_ins = false; ///< It was begun in a format that made those.
    Places places;
    bool has_lost_rows = false; ///< A step is a sample or in stored order. Earlier formats do not say.
};

/// Nothing if the file has none. Fails if it is damaged, or from a newer release.
std::optional<Note> read_note(hid_t root);

/// The same for a file that is not open. Fails too if HDF5 cannot open it.
std::optional<Note> read_note(const std::string& main_file);

std::optional<std::string> read_file_id(hid_t root);

/// Nothing if the file cannot be read.
std::optional<std::string> read_file_id(const std::string& main_file);

/// The file ids of the notes in the raw bytes of a main file, and the first of them.
std::vector<std::string> find_file_ids(ByteView bytes);
std::optional<std::string> find_file_id(ByteView bytes);

/// Collective. Both replace what the file has. The first states this release's version, and no editions.
void write_note(hid_t root, const Note& note);
void write_editions(hid_t root, const Editions& editions);

/// Collective. Changes only the places of the note that the file has.
void write_places(hid_t root, const Places& places);

} // namespace h5bat
