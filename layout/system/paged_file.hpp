#pragma once

#include "layout/system/file.hpp"

#include <atomic>
#include <memory>

namespace h5bat {

// A way round a flaw of AMD's Zen 3 and 4. Their string copy, which Linux reads files with, is three times
// slower if its destination is 1 to 31 bytes further into a page than its source. Columns start on a page,
// and malloc's large blocks 16 bytes into one, so that is the commonest read of all.

/// Whether this processor would be slow to read from `offset` of a file to `out`.
bool is_aliased(u64 offset, const std::byte* out);

/// Has the effect of `File::read_at`, but reads each piece a little further on and then moves it back.
void read_displaced(const File& file, u64 offset, std::span<std::byte> out);

/// Copies `bytes`, where the flaw would show in pieces too short for the string copy.
void copy_unaliased(ByteView bytes, std::byte* out);

/// A file that is read in planned ranges, each in the cheapest way.
///
/// A page fault costs as much as several system calls, and dozens in a virtual machine. So the file's mapping
/// is used only where the page cache has huge pages, and for bytes that are used often. All else is announced
/// to the system and then read. A file on a shared file system is never mapped: faults are far slower there,
/// and a server's error in one would be a fatal signal. Only `mapped`, `fetch` and `Reader` may be
/// used by several threads at once.
class PagedFile : Pinned {
public:
    /// How a planned range is to be had.
    enum class Way : u8 { read, map, map_if_huge };

    explicit PagedFile(const std::string& path) : PagedFile(std::make_unique<File>(path, File::Mode::read)) {}
    explicit PagedFile(std::unique_ptr<File> file);

    /// One that is in memory already. `path` is for errors.
    PagedFile(std::string path, Bytes contents);

    ~PagedFile();

    const std::string& path() const { return path_; }

    /// Whether it is still as it was opened. Touching a mapping past a truncation is fatal.
    bool is_current() const;

    u64 size() const { return identity_ ? identity_->size : contents_.size(); }

    /// Whether `bytes` has the file. Otherwise it can only be read.
    bool is_addressable() const { return bytes().size() == size(); }

    /// The mapping. Touching a part that has not been announced can fetch megabytes around it.
    ByteView bytes() const { return mapping_ ? mapping_->bytes() : ByteView(contents_); }

    /// Some bytes, from the mapping if there is one. Otherwise they are read into `room`.
    ByteView view(Run range, Bytes& room) const;

    /// Has the system start to fetch just these bytes, if it lacks them.
    void announce(Run range) const;

    /// Chooses the way to each of some ascending ranges, and announces those that are to be read.
    void plan(std::span<const Run> ranges, Way* ways);

    /// The bytes of a planned range. Null if they have to be read.
    const std::byte* mapped(Run range, Way way);

    /// Whether fetching the range from the disk could still help a later read. It looks at one page.
    bool may_lack(Run range) const;

    /// Whether that has been so of any range, since the file was opened.
    bool has_lacked() const { return has_lacked_; }

    /// Brings these bytes into the page cache, as huge pages if it can.
    void fetch(Run range) const;

    /// The most that plans have mapped since the last `unmap`. It counts as the process's resident memory.
    u64 mapped_size() const { return mapped_size_; }
    void unmap();

    /// Borrows the file's descriptor, or opens the file if that was not kept or has gone stale.
    class Reader {
    public:
        explicit Reader(const PagedFile& file) : paged_(file) {}
        void read(u64 offset, std::span<std::byte> out) const;

    private:
        void open_again() const;

        const PagedFile& paged_;
        mutable std::optional<File> own_;
    };

private:
    enum class Frame : u8 { unknown, huge, small };

    bool may_be_huge() const { return small_frames_ < 4 + 2 * huge_frames_; }
    bool is_whole(u64 frame) const;
    bool is_cached(u64 frame) const;
    bool is_huge(u64 frame);
    bool is_hot(Run range);

    std::string path_;
    std::unique_ptr<File> file_; ///< Kept if the process has descriptors to spare.
    std::optional<FileIdentity> identity_;
    std::unique_ptr<MappedFile> mapping_;
    Bytes contents_;                         ///< If there is no file.
    std::vector<std::atomic<Frame>> frames_; ///< One for each place where the file can have a huge page.
    std::atomic<u64> huge_frames_ = 0;
    std::atomic<u64> small_frames_ = 0;
    std::vector<bool> touched_; ///< For each frame.
    u64 mapped_size_ = 0;
    mutable bool has_lacked_ = false;
    std::vector<u8> uses_; ///< Of each stretch that one fault maps.
};

} // namespace h5bat
