#include "vol_connector/main_file/traces.hpp"

#include "layout/base/archive.hpp"
#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"
#include "layout/system/file_status.hpp"

#include <charconv>
#include <filesystem>
#include <unistd.h>

namespace h5bat {
namespace {

constexpr const char* birthmark_name = "user.h5bat.birth";

constexpr std::string_view sighting_trace = "seen";
constexpr std::string_view witness_trace = "witness";
constexpr std::string_view released_trace = "released";
constexpr std::string_view told_trace = "told";

constexpr i64 millisecond = 1'000'000;

/// One rename stamps both files, the replaced one last, and perhaps by the finer of the kernel's clocks.
constexpr i64 longest_rename = 20 * millisecond;

/// A move to another file system reads the file and removes it, and a rename may follow in the same tick.
constexpr i64 quickest_move = 50 * millisecond;

template <class Value>
std::optional<Value> read_trace(const std::string& path) {
    const std::optional<FileStatus> status = status_of(path);
    if (!status || !status->is_regular || status->size > kib) return std::nullopt;
    try {
        Bytes bytes(status->size);
        File(path, File::Mode::read).read_at(0, bytes);
        return deserialise<Value>(bytes);
    } catch (const Error&) {
        return std::nullopt;
    }
}

} // namespace

std::optional<Birthmark> birthmark_of(const std::string& main_file) {
    const std::vector<std::string> words = split(extended_attribute(main_file, birthmark_name), ',');
    if (words.size() != 3 || !(words[2].empty() || is_hex_id(words[2]))) return std::nullopt;
    const std::optional<FileStatus> status = status_of(main_file);
    if (!status || words[0] != std::to_string(status->inode)) return std::nullopt;
    Birthmark mark{words[2]};
    std::from_chars(words[1].data(), words[1].data() + words[1].size(), mark.since);
    return mark;
}

i64 birth_of(const std::string& main_file, const std::string& file_id) {
    const std::optional<Birthmark> mark = birthmark_of(main_file);
    return mark && mark->file_id == file_id ? mark->since : 0;
}

void set_birthmark(const std::string& main_file, const std::string& file_id) {
    if (const std::optional<FileStatus> status = status_of(main_file))
        set_extended_attribute(main_file, birthmark_name,
                               fmt::format("{},{},{}", status->inode, status->changed, file_id));
}

bool is_trace_name(std::string_view name) {
    return name == sighting_trace || name == witness_trace || name == released_trace || name == told_trace;
}

std::string Traces::path_of(std::string_view trace) const {
    return fmt::format("{}/{}", id_folder_, trace);
}

/// A trace that cannot be written only means that more is kept, or said again.
void Traces::write(std::string_view trace, ByteView bytes) const {
    if (is_symbolic_link(id_folder_)) return;
    try {
        unlink(path_of(trace).c_str());
        File file(path_of(trace), File::Mode::create_or_write);
        file.write_at(0, bytes);
        file.close();
    } catch (const Error&) { // NOLINT(bugprone-empty-catch)
    }
}

Traces::Sighting Traces::sighting() const {
    return read_trace<Sighting>(path_of(sighting_trace)).value_or(Sighting{});
}

void Traces::note_sighting(const std::string& main_file, bool is_reused, bool wants_witness) const {
    if (is_symbolic_link(id_folder_)) return;
    Sighting now{last_name(main_file), is_reused};
    drop_witness();
    if (wants_witness && link(main_file.c_str(), witness().c_str()) == 0) {
        const FileStatus status = status_of(witness()).value_or(FileStatus{});
        now.inode = status.inode;
        now.read = status.read;
    }
    if (now != sighting()) write(sighting_trace, serialise(now));
}

std::string Traces::witness() const {
    return path_of(witness_trace);
}

void Traces::drop_witness() const {
    if (!is_symbolic_link(id_folder_) && status_of(witness())) unlink(witness().c_str());
}

bool Traces::prove_overwriting() const {
    const std::optional<FileStatus> old = status_of(witness());
    if (!old || old->links != 1) return false;
    const Sighting seen = sighting();
    const std::filesystem::path directory = std::filesystem::path(id_folder_).parent_path().parent_path();
    const std::optional<FileStatus> successor = status_of(directory / seen.name);
    if (seen.inode != old->inode || !successor || !successor->is_regular) return false;
    const bool was_just_read = old->read != seen.read && old->read > old->changed - quickest_move;
    return !was_just_read && successor->changed <= old->changed &&
           old->changed <= successor->changed + longest_rename;
}

std::optional<i64> Traces::released_since() const {
    return read_trace<i64>(path_of(released_trace));
}

void Traces::release(i64 since) const {
    if (!released_since()) write(released_trace, serialise(since));
}

bool Traces::is_told() const {
    return status_of(path_of(told_trace)).has_value();
}

void Traces::note_told() const {
    write(told_trace, {});
}

} // namespace h5bat
