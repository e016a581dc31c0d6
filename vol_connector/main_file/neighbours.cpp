#include "vol_connector/main_file/neighbours.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file_status.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/note.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <ctime>
#include <filesystem>

namespace h5bat {
namespace {

/// Nearly every note is within this many bytes of its file's start.
constexpr u64 head_size = 128 * kib;
constexpr size_t most_files_remembered = 100'000;

/// What a look at one file shows.
struct Glance {
    std::string file_id;
    bool is_suspect = false; ///< It shows no file id, but may have one.
};

bool has_bytes_at(const File& file, u64 size, u64 at, std::string_view wanted) {
    if (at + wanted.size() > size) return false;
    std::string found(wanted.size(), '\0');
    file.read_at(at, std::as_writable_bytes(std::span(found)));
    return found == wanted;
}

/// Whether it is what gzip, compress, bzip2, xz, lzma, zstd, lz4, lzip, lzop, zip, 7z, rar or tar writes.
bool is_archive(const File& file, u64 size) {
    using namespace std::string_view_literals;
    constexpr std::array starts{
        "\x1f\x8b"sv,         "\x1f\x9d"sv, "BZh"sv,     "\3757zXZ"sv, "\x5d\0\0"sv,   "\x28\xb5\x2f\xfd"sv,
        "\x04\x22\x4d\x18"sv, "LZIP"sv,     "\x89LZO"sv, "PK\3\4"sv,   "7z\xbc\xaf"sv, "Rar!"sv};
    std::string start(std::min<u64>(size, 8), '\0');
    file.read_at(0, std::as_writable_bytes(std::span(start)));
    return std::ranges::any_of(starts, [&](std::string_view one) { return start.starts_with(one); }) ||
           has_bytes_at(file, size, 257, "ustar");
}

/// Whether any of the extensions of the file's name is one of `wanted`.
bool has_extension(const std::string& path, std::initializer_list<std::string_view> wanted) {
    const std::vector<std::string> parts = split(lowered(last_name(path)), '.');
    return std::find_first_of(parts.begin() + 1, parts.end(), wanted.begin(), wanted.end()) != parts.end();
}

bool is_named_like_hdf5(const std::string& path) {
    return has_extension(path, {"h5", "hdf5", "hdf", "h5part"});
}

/// Whether the file's name starts with that of a main file which has a folder, as `sim.out.gz` does.
bool is_named_after_main_file(const std::string& path) {
    for (size_t dot = path.find('.', way_to(path).size()); dot != std::string::npos;
         dot = path.find('.', dot + 1)) {
        if (status_of(path.substr(0, dot) + ".bat")) return true;
    }
    return false;
}

/// Jobs write these beside their results all the time, and they must not keep every earlier run alive.
bool is_named_like_text_or_table(const std::string& path) {
    return has_extension(path, {"txt", "log", "out", "err", "csv", "json", "xml", "npy", "npz", "vtk", "xlsx",
                                "docx", "pptx"}) &&
           !is_named_like_hdf5(path) &&
           !has_extension(path, {"tar", "tgz", "tbz", "tbz2", "txz", "tzst", "zip", "7z", "rar"}) &&
           !is_named_after_main_file(path);
}

/// Reads the file in pieces that overlap by more than a note's last words, until `visit` returns true.
bool scan_file(const File& file, u64 limit, FunctionRef<bool(ByteView)> visit) {
    constexpr u64 overlap = 64;
    const u64 size = std::min(limit, file.size());
    Bytes piece;
    for (u64 at = 0; at < size; at += 4 * mib) {
        piece.resize(std::min(4 * mib + overlap, size - at));
        file.read_at(at, piece);
        if (visit(piece)) return true;
    }
    return false;
}

std::string id_in_bytes(const File& file, u64 limit) {
    std::optional<std::string> id;
    scan_file(file, limit, [&](ByteView bytes) { return (id = find_file_id(bytes)).has_value(); });
    return id.value_or("");
}

/// A note that was replaced can linger in the bytes, and in what `h5bat cp` made it has the source's id.
bool is_surely_own(const File& file, const std::string& id) {
    const auto has_another = [&](ByteView bytes) {
        const std::vector<std::string> ids = find_file_ids(bytes);
        return std::ranges::count(ids, id) != std::ssize(ids);
    };
    return identify(DataFolder(file.path()).path() + "/" + id) && !scan_file(file, head_size, has_another) &&
           birthmark_of(file.path()).value_or(Birthmark{id}).file_id == id;
}

/// HDF5 is asked only when the first bytes leave a doubt, since other jobs may be writing these files.
Glance glance_at(const std::string& path, u64 size) {
    try {
        const File file(path, File::Mode::read);
        if (!has_hdf5_signature(file, size)) {
            if (is_archive(file, size)) return {{}, !is_named_like_text_or_table(path)};
            const bool ends_like_hdf5 = is_named_like_hdf5(std::filesystem::path(path).extension());
            return {{}, size != 0 && (ends_like_hdf5 || !id_in_bytes(file, head_size).empty())};
        }
        std::string id = id_in_bytes(file, head_size);
        if (id.empty() && size <= head_size) return {{}, true};
        if (!id.empty() && is_surely_own(file, id)) return {id};
        try {
            return {read_note(path).value_or(Note{}).file_id};
        } catch (const Error&) {
            if (id.empty()) id = id_in_bytes(file, size);
            return {id, id.empty()};
        }
    } catch (const Error&) {
        return {{}, status_of(path).has_value() && !is_named_like_text_or_table(path)};
    }
}

/// A run that replaces a thousand snapshots would otherwise open each of them a thousand times.
const Glance& remembered_glance_at(const std::string& path, FileStatus status) {
    static auto* known = new std::map<std::string, std::pair<FileStatus, Glance>>; // used at exit too
    if (known->size() > most_files_remembered) known->clear();
    status.read = 0;
    auto& entry = (*known)[path];
    // Time stamps are coarse, so a file that has only just changed may change again under the same one.
    const bool has_settled = status.changed / 1'000'000'000 + 1 < time(nullptr);
    if (entry.first != status) entry = {has_settled ? status : FileStatus{}, glance_at(path, status.size)};
    return entry.second;
}

/// Whether a suspect is a sound native file after all, or a new one that its writer has yet to flush.
bool is_cleared(const std::string& path) {
    try {
        const File file(path, File::Mode::read);
        if (flock(file.descriptor(), LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK) return true;
        flock(file.descriptor(), LOCK_UN);
        return birthmark_of(path) || (has_hdf5_signature(file, file.size()) && !read_note(path));
    } catch (const Error&) {
        return !status_of(path);
    }
}

} // namespace

bool has_hdf5_signature(const File& file, u64 size) {
    for (u64 at = 0; at < size; at = std::max<u64>(512, 2 * at)) { // past any user block
        if (has_bytes_at(file, size, at, "\x89HDF\r\n\x1a\n")) return true;
    }
    return false;
}

std::string file_id_in(const std::string& path) {
    const std::optional<FileStatus> status = status_of(path);
    return status && status->is_regular ? glance_at(path, status->size).file_id : "";
}

bool file_mentions(const std::string& path, std::string_view text) {
    return scan_file(File(path, File::Mode::read), UINT64_MAX, [&](ByteView bytes) {
        return memmem(bytes.data(), bytes.size(), text.data(), text.size()) != nullptr;
    });
}

Neighbours::Neighbours(const std::string& directory, const std::set<std::string>& own_files) {
    const std::vector<std::string> names = list_folder(directory + "/");
    if (names.empty() && access((directory + "/").c_str(), R_OK) != 0)
        fail(ErrorKind::io, "cannot list {}/ to look for copies of the file", directory);
    std::set<u64> own_inodes;
    for (const std::string& own : own_files) own_inodes.insert(status_of(own).value_or(FileStatus{}).inode);
    const auto is_left_by_recovery = [&](const std::string& path) {
        return std::ranges::any_of(std::array{".damaged", ".recovering"}, [&](const char* ending) {
            return own_files.contains(path.substr(0, path.rfind(ending))) && !own_files.contains(path);
        });
    };
    for (const std::string& name : names) {
        if (name.ends_with(".bat")) {
            folders_.push_back(name);
            continue;
        }
        const std::string path = fmt::format("{}/{}", directory, name);
        const std::optional<FileStatus> status = status_of(path);
        if (!status || !status->is_regular || own_inodes.contains(status->inode) || is_left_by_recovery(path))
            continue;
        const Glance& glance = remembered_glance_at(path, *status);
        if (!glance.file_id.empty()) main_files_.emplace(glance.file_id, path);
        if (glance.is_suspect) suspects_[path] = status->changed;
    }
}

std::vector<std::string> Neighbours::with_id(const std::string& file_id) const {
    std::vector<std::string> paths;
    for (auto [at, end] = main_files_.equal_range(file_id); at != end; ++at) paths.push_back(at->second);
    return paths;
}

std::string Neighbours::unreadable_since(i64 since) const {
    for (const auto& [path, changed] : suspects_) {
        if (changed >= since && !is_cleared(path)) return path;
    }
    return {};
}

} // namespace h5bat
