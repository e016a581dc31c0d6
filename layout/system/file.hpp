/// The file system, with every result checked. Errors name the path and the system's reason.
#pragma once

#include "layout/base/path.hpp"
#include "layout/base/runs.hpp"

#include <memory>
#include <optional>

namespace h5bat {

/// What tells one version of a file from another.
struct FileIdentity {
    u64 inode = 0;
    u64 size = 0;
    i64 modified = 0; ///< In nanoseconds.
    bool operator==(const FileIdentity&) const = default;
};

class File : Pinned {
public:
    /// The last four create the file if need be. An `output` goes by the umask, and the others get the
    /// permissions of their folder. The last two are for a folder that another host may just have made, and
    /// wait until this one sees it. With `write_through`, each write goes to the disk or server at once, and
    /// by itself.
    enum class Mode : u8 { read, write, output, create_or_write, create_in_new_folder, write_through };
    enum class Growth : u8 { none, as_needed };

    File(std::string path, Mode mode);
    ~File();

    /// Opens it for reading. Null if there is no such file.
    static std::unique_ptr<File> if_there(const std::string& path);

    const std::string& path() const { return path_; }
    int descriptor() const { return descriptor_; }
    FileIdentity identity() const;
    u64 size() const { return identity().size; }

    /// Whether it has only one name, and is this user's to write.
    bool is_private() const;

    void read_at(u64 offset, std::span<std::byte> out) const;
    void write_at(u64 offset, ByteView bytes) const;
    void truncate(u64 size) const;

    /// Allocates disk blocks ahead of writes, where the file system can. That makes them cheaper.
    void reserve(u64 offset, u64 size, Growth growth = Growth::as_needed) const;

    /// Fails like a write if the file system says that it has less than this free.
    void expect_room(u64 size) const;

    /// The parts of `bytes` that have never been written, as far as the file system tells.
    Runs holes(Run bytes) const;
    void sync() const;
    /// Some file systems report a failed write only here, so writers must call it.
    void close();

private:
    explicit File(std::string path) : path_(std::move(path)), descriptor_(-1) {}

    std::string path_;
    int descriptor_;
};

/// Nothing if there is no such file.
std::optional<FileIdentity> identify(const std::string& path);

/// A whole file, mapped read-only. It holds no descriptor, so thousands can be open.
class MappedFile : Pinned {
public:
    /// What to do if the system will not map it: read it all into memory, or be left without bytes.
    enum class Fallback : u8 { read, none };

    explicit MappedFile(const File& file, Fallback fallback = Fallback::read);
    explicit MappedFile(const std::string& path) : MappedFile(File(path, File::Mode::read)) {}
    ~MappedFile();

    ByteView bytes() const { return bytes_; }
    const FileIdentity& identity() const { return identity_; }
    bool is_own() const { return is_own_; } ///< Whether it belongs to this process's user.

private:
    ByteView bytes_;
    Bytes copy_;
    FileIdentity identity_;
    bool is_own_ = false;
};

/// Both accept a folder that is there. Only the second makes the ones above it.
void make_folder(const std::string& path);
void make_folders(const std::string& path);
void rename_file(const std::string& from, const std::string& to);
void sync_folder(const std::string& path);

/// The names in a folder, sorted; none if it cannot be listed.
std::vector<std::string> list_folder(const std::string& path);

/// Tidying, so failure is not an error. A symbolic link is removed, never followed.
void discard(const std::string& path) noexcept;
void discard_if_empty(const std::string& folder) noexcept;

/// A file that lives in memory, and that `path` names for as long as this does.
class MemoryFile : Pinned {
public:
    MemoryFile();
    ~MemoryFile();

    std::string path() const;

private:
    int descriptor_;
};

bool is_folder(const std::string& path);
bool is_regular_file(const std::string& path);
bool is_symbolic_link(const std::string& path);

/// `path` made absolute, with symbolic links resolved.
std::string real_path(const std::string& path);

/// Syncs a file or a folder, unless there is none.
void sync_if_there(const std::string& path);

} // namespace h5bat
