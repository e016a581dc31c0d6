#include "vol_connector/main_file/note.hpp"

#include "layout/base/text.hpp"
#include "layout/format/container.hpp"
#include "layout/format/step_paths.hpp"
#include "vol_connector/layouts/numbers.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <algorithm>
#include <bit>
#include <charconv>

namespace h5bat {
namespace {

constexpr std::string_view version_label = "Format version ";
constexpr std::string_view id_label = ", file id ";
constexpr size_t id_digits = 16;
constexpr std::string_view places_label = "The folder was last at ";
constexpr size_t most_places = 4;

constexpr std::string_view explanation = "h5bat wrote this file. Its particle datasets are in the .bat "
                                         "folder beside it. To read or write them, set "
                                         "HDF5_VOL_CONNECTOR=bat. For an ordinary file, run h5bat export.";
constexpr std::string_view virtual_label = " Some of them are virtual datasets.";
constexpr std::string_view lost_rows_label = " Some steps are samples, or not in written order.";

/// The oldest format limits an attribute of fixed length to 64 KiB.
constexpr size_t least_room_for_editions = 128;
constexpr size_t most_room_for_editions = 32 * kib;

/// A string of variable length goes into the global heap. Ranks would choose different places there if one
/// had read something alone, unless the string is too long to share a collection.
constexpr size_t unshared_heap_size = 64 * kib;

Handle variable_string() {
    Handle type(H5Tcopy(H5T_C_S1));
    check(H5Tset_size(type, H5T_VARIABLE));
    return type;
}

std::string read_text(hid_t root, const char* name) {
    const std::optional<std::string> text = text_in(Handle(H5Aopen(root, name, H5P_DEFAULT)));
    expect_stored(text.has_value(), "the root's h5bat attribute is not text");
    return *text;
}

Editions parse_editions(const std::string& text) {
    Editions editions;
    for (const std::string& entry : split(text, ' ')) {
        if (entry.empty()) continue;
        const std::string step_id = entry.substr(0, entry.find(':'));
        expect_stored(is_step_or_batch_id(step_id) && entry.size() > step_id.size() + 1,
                      "the list of editions is malformed");
        const char* end = entry.data() + entry.size();
        expect_stored(std::from_chars(&entry[step_id.size() + 1], end, editions.counts[step_id]).ptr == end,
                      "the list of editions is malformed");
    }
    return editions;
}

/// Each is in quotes. What could be taken for the note's own punctuation is escaped as in a URL.
std::string places_sentence(const Places& places) {
    std::string text;
    for (const std::string& place : places) {
        text += fmt::format("{}\"", text.empty() ? places_label : " and before that at ");
        for (const char letter : place) {
            const auto code = static_cast<u8>(letter);
            const bool is_plain = code >= ' ' && letter != '"' && letter != '%' && letter != ',';
            text += is_plain ? std::string(1, letter) : fmt::format("%{:02x}", code);
        }
        text += '"';
    }
    return text.empty() ? text : text + ". ";
}

Places parse_places(std::string_view text) {
    Places places;
    bool is_quoted = false;
    for (size_t at = text.find(places_label); at < text.size(); ++at) {
        if (text[at] == '"') is_quoted = !is_quoted;
        if (text[at] == '"' && is_quoted) places.emplace_back();
        if (text[at] == '"' || !is_quoted) continue;
        auto code = static_cast<u8>(text[at]);
        if (code == '%' && at + 2 < text.size()) {
            std::from_chars(&text[at + 1], &text[at + 2] + 1, code, 16);
            at += 2;
        }
        places.back() += static_cast<char>(code);
    }
    if (places.size() > most_places) places.resize(most_places);
    return places;
}

void write_note_text(hid_t root, const std::string& note) {
    const Handle type = string_type(note.size());
    if (check(H5Aexists(root, note_name)) != 0) check(H5Adelete(root, note_name));
    const Handle attribute(
        H5Acreate2(root, note_name, type, Handle(H5Screate(H5S_SCALAR)), H5P_DEFAULT, H5P_DEFAULT));
    check(H5Awrite(attribute, type, note.c_str()));
}

} // namespace

Places with_latest(Places places, const std::string& latest) {
    std::erase(places, latest);
    places.insert(places.begin(), latest);
    // The first place is the likeliest to have steps, if a file that was parted from it has moved on.
    if (places.size() > most_places) places.erase(places.end() - 2);
    return places;
}

std::optional<Note> read_note(hid_t root) {
    const Transparent transparent;
    if (check(H5Aexists(root, note_name)) == 0) return std::nullopt;
    const std::string text = read_text(root, note_name);
    const size_t label = text.rfind(version_label);
    const size_t id = text.rfind(id_label);
    expect_stored(label < id && id != std::string::npos, "the root's h5bat attribute has no file id");
    const size_t digits = label + version_label.size();
    const double version = std::clamp(parse_double(text.substr(digits, id - digits)).value_or(0), 0.0, 1e9);
    Note note{text.substr(id + id_label.size(), id_digits), static_cast<u32>(version), {}};
    note.has_virtual_stand_ins =
        note.version <= last_version_with_virtual_stand_ins || text.find(virtual_label) != std::string::npos;
    note.has_lost_rows = text.find(lost_rows_label) < text.find(places_label);
    note.places = parse_places(std::string_view(text).substr(0, label));
    if (note.version > format_version) {
        fail(ErrorKind::version,
             "it has h5bat format version {}, and this release reads up to version {}; upgrade h5bat",
             note.version, format_version);
    }
    expect_stored(is_hex_id(note.file_id), "the root's h5bat attribute has no file id");
    if (check(H5Aexists(root, editions_name)) != 0)
        note.editions = parse_editions(read_text(root, editions_name));
    return note;
}

std::optional<Note> read_note(const std::string& main_file) {
    return read_note(Handle(H5Fopen(main_file.c_str(), H5F_ACC_RDONLY, unlocked_access())));
}

std::optional<std::string> read_file_id(hid_t root) {
    const std::optional<Note> note = read_note(root);
    return note ? std::optional(note->file_id) : std::nullopt;
}

std::optional<std::string> read_file_id(const std::string& main_file) {
    try {
        const std::optional<Note> note = read_note(main_file);
        return note ? std::optional(note->file_id) : std::nullopt;
    } catch (const Error&) {
        return std::nullopt;
    }
}

std::vector<std::string> find_file_ids(ByteView bytes) {
    const std::string_view text(reinterpret_cast<const char*>(bytes.data()), bytes.size());
    std::vector<std::string> ids;
    for (size_t at = text.find(id_label); at != std::string_view::npos; at = text.find(id_label, at + 1)) {
        const std::string_view id = text.substr(at + id_label.size(), id_digits);
        if (is_hex_id(id)) ids.emplace_back(id);
    }
    return ids;
}

std::optional<std::string> find_file_id(ByteView bytes) {
    const std::vector<std::string> ids = find_file_ids(bytes);
    return ids.empty() ? std::nullopt : std::optional(ids.front());
}

void write_note(hid_t root, const Note& note) {
    const Transparent transparent;
    write_note_text(root, fmt::format("{}{}{} {}{}{}{}{}", explanation,
                                      note.has_virtual_stand_ins ? virtual_label : "",
                                      note.has_lost_rows ? lost_rows_label : "", places_sentence(note.places),
                                      version_label, format_version, id_label, note.file_id));
}

void write_places(hid_t root, const Places& places) {
    const Transparent transparent;
    std::string text = read_text(root, note_name);
    text.erase(text.find_last_not_of('\0') + 1);
    const size_t end = text.rfind(version_label);
    expect_stored(end != std::string::npos, "the root's h5bat attribute has no file id");
    const size_t start = std::min(text.find(places_label), end);
    write_note_text(root, text.replace(start, end - start, places_sentence(places)));
}

void write_editions(hid_t root, const Editions& editions) {
    const Transparent transparent;
    std::string text;
    for (const auto& [step_id, count] : editions.counts)
        text += fmt::format("{}{}:{}", text.empty() ? "" : " ", step_id, count);
    // It is written in place while it fits, since a group that tracks their order can make only 65,536
    // attributes.
    const size_t room = std::bit_ceil(std::max(text.size(), least_room_for_editions));
    const bool is_long = room > most_room_for_editions;
    is_long ? text.resize(std::max(text.size(), unshared_heap_size), ' ') : text.resize(room);
    const Handle type = is_long ? variable_string() : string_type(room);
    Handle attribute;
    if (check(H5Aexists(root, editions_name)) != 0) {
        attribute = Handle(H5Aopen(root, editions_name, H5P_DEFAULT));
        const Handle before(H5Aget_type(attribute));
        if (is_long ? check(H5Tis_variable_str(before)) == 0 : size_of(before) != size_of(type)) {
            attribute.close();
            check(H5Adelete(root, editions_name));
        }
    }
    if (!attribute.valid()) {
        attribute = Handle(
            H5Acreate2(root, editions_name, type, Handle(H5Screate(H5S_SCALAR)), H5P_DEFAULT, H5P_DEFAULT));
    }
    const char* pointer = text.c_str();
    check(H5Awrite(attribute, type, is_long ? static_cast<const void*>(&pointer) : pointer));
}

} // namespace h5bat
