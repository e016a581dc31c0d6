#include "layout/system/paged_file.hpp"

#include "layout/base/error.hpp"
#include "layout/system/shared_disk.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

namespace h5bat {
namespace {

constexpr size_t displacement = 64;
constexpr size_t piece_size = mib; ///< It is still in the cache when it is moved.

bool has_flaw() {
#ifdef __x86_64__
    return __builtin_cpu_is("amdfam19h");
#else
    return false;
#endif
}

constexpr u64 frame_size = 2 * mib;
constexpr u64 fault_around = 64 * kib;
constexpr u8 uses_until_hot = 16; ///< More than a progressive read makes, as it never comes back.

/// Linux fetches no more for one announcement than the device takes in one request.
constexpr u64 longest_announcement = 512 * kib;

/// A frame that is wanted this much is fetched whole, as one huge page, which is several times faster. So are
/// all the frames of a read that wants a third of them, or its ends would be left in small pages.
constexpr u64 dense = frame_size / 2;

/// Asking whether a frame is a huge page costs about as much as reading this much of it.
constexpr u64 worth_asking = 48 * kib;
constexpr u64 cost_of_a_call = 8 * kib;

constexpr int populate_read = 22; ///< MADV_POPULATE_READ, which older headers lack.

std::atomic<u64> kept_descriptors = 0;

/// The rest are the application's.
u64 spare_descriptors() {
    rlimit limit{};
    return getrlimit(RLIMIT_NOFILE, &limit) == 0 ? std::min<u64>(limit.rlim_cur / 8, 512) : 0;
}

u64 page_size() {
    static const auto size = static_cast<u64>(sysconf(_SC_PAGESIZE));
    return size;
}

bool advise(ByteView mapping, Run range, int advice) {
    const u64 lead = range.first % page_size();
    return madvise(const_cast<std::byte*>(mapping.data()) + range.first - lead, range.count + lead, advice) ==
           0;
}

long faults_so_far() {
    rusage usage{};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

Run frames_of(Run range) {
    return {range.first / frame_size, ceil_div(range.end(), frame_size) - range.first / frame_size};
}

} // namespace

bool is_aliased(u64 offset, const std::byte* out) {
    const u64 lead = (reinterpret_cast<std::uintptr_t>(out) - offset) % (4 * kib);
    return lead != 0 && lead < 32 && has_flaw();
}

void copy_unaliased(ByteView bytes, std::byte* out) {
    const size_t longest =
        is_aliased(reinterpret_cast<std::uintptr_t>(bytes.data()), out) ? 2 * kib : bytes.size();
    for (size_t at = 0; at < bytes.size(); at += longest)
        std::memmove(out + at, &bytes[at], std::min(longest, bytes.size() - at));
}

void read_displaced(const File& file, u64 offset, std::span<std::byte> out) {
    while (out.size() > displacement) {
        const size_t size = std::min(piece_size, out.size() - displacement);
        file.read_at(offset, out.subspan(displacement, size));
        std::memmove(out.data(), out.data() + displacement, size);
        offset += size;
        out = out.subspan(size);
    }
    file.read_at(offset, out);
}

PagedFile::PagedFile(std::unique_ptr<File> file) : path_(file->path()), file_(std::move(file)) {
    if (file_system_of(*file_) == FileSystem::local)
        mapping_ = std::make_unique<MappedFile>(*file_, MappedFile::Fallback::none);
    identity_ = mapping_ ? mapping_->identity() : file_->identity();
    if (!is_addressable()) mapping_.reset();
    frames_ = std::vector<std::atomic<Frame>>(ceil_div(bytes().size(), frame_size));
    touched_.resize(frames_.size());
    if (is_whole(0)) advise(bytes(), {0, bytes().size()}, MADV_HUGEPAGE);
    if (kept_descriptors++ < spare_descriptors()) return;
    --kept_descriptors;
    file_.reset();
}

PagedFile::PagedFile(std::string path, Bytes contents)
    : path_(std::move(path)), contents_(std::move(contents)) {}

PagedFile::~PagedFile() {
    if (file_) --kept_descriptors;
}

bool PagedFile::is_current() const {
    return !mapping_ || (file_ ? file_->identity() : identify(path_)) == mapping_->identity();
}

void PagedFile::announce(Run range) const {
    for (u64 at = range.first; mapping_ && at < range.end(); at += longest_announcement)
        advise(bytes(), {at, std::min(longest_announcement, range.end() - at)}, MADV_WILLNEED);
    if (mapping_ || !file_ || range.count == 0) return;
    posix_fadvise(file_->descriptor(), static_cast<off_t>(range.first), static_cast<off_t>(range.count),
                  POSIX_FADV_WILLNEED);
}

ByteView PagedFile::view(Run range, Bytes& room) const {
    if (is_addressable()) return bytes().subspan(range.first, range.count);
    room.resize(range.count);
    Reader(*this).read(range.first, room);
    return room;
}

bool PagedFile::may_lack(Run range) const {
    const u64 page = (range.first + range.count / 2) / page_size() * page_size();
    unsigned char state = 0;
    const bool is_at_hand =
        !identity_ || (mapping_ && mapping_->is_own() &&
                       mincore(const_cast<std::byte*>(&bytes()[page]), 1, &state) == 0 && (state & 1) != 0);
    has_lacked_ = has_lacked_ || !is_at_hand;
    return !is_at_hand;
}

void PagedFile::fetch(Run range) const {
    for (u64 at = range.first; at < range.end(); at = round_up(at + 1, frame_size)) {
        if (!is_whole(at / frame_size) || !advise(bytes(), {at, 1}, populate_read))
            announce({at, std::min(range.end(), round_up(at + 1, frame_size)) - at});
    }
}

bool PagedFile::is_whole(u64 frame) const {
    return (frame + 1) * frame_size <= bytes().size();
}

/// Whether the two pages that `is_huge` touches are at hand.
bool PagedFile::is_cached(u64 frame) const {
    const std::array<u64, 2> pages{frame * frame_size, frame * frame_size + frame_size / 2};
    for (const u64 page : pages) {
        unsigned char state = 0;
        if (mincore(const_cast<std::byte*>(&bytes()[page]), 1, &state) != 0 || (state & 1) == 0) return false;
    }
    // Of another user's file Linux always says that they are, and then a touch would fetch the whole frame.
    if (mapping_ && mapping_->is_own()) return true;
    for (const u64 page : pages) announce({page, 1});
    return true;
}

/// No portable call tells, but mapping one half of a huge page maps the other half too. This fetches the
/// frame if it is not cached, in a way that turns a disk's failure into an answer and not into a signal.
bool PagedFile::is_huge(u64 frame) {
    if (const Frame known = frames_[frame]; known != Frame::unknown) return known == Frame::huge;
    if (!may_be_huge() || !is_whole(frame)) return false;
    bool huge = advise(bytes(), {frame * frame_size, 1}, populate_read);
    const long faults = faults_so_far();
    huge = huge && advise(bytes(), {frame * frame_size + frame_size / 2, 1}, populate_read) &&
           faults_so_far() == faults;
    frames_[frame] = huge ? Frame::huge : Frame::small;
    ++(huge ? huge_frames_ : small_frames_);
    return huge;
}

/// Counts a use of some bytes, and says whether they have been used often.
bool PagedFile::is_hot(Run range) {
    uses_.resize(ceil_div(bytes().size(), fault_around));
    bool hot = true;
    for (u64 stretch = range.first / fault_around; stretch * fault_around < range.end(); ++stretch) {
        if (uses_[stretch] == uses_until_hot) continue;
        ++uses_[stretch];
        hot = false;
    }
    return hot;
}

void PagedFile::plan(std::span<const Run> ranges, Way* ways) {
    if (!identity_) return std::fill(ways, ways + ranges.size(), Way::map);
    struct Demand {
        u64 bytes = 0;
        u64 cost = 0;
    };
    const Run all = frames_of({ranges.front().first, ranges.back().end() - ranges.front().first});
    std::vector<Demand> demands(all.count);
    for (const Run& range : ranges) {
        for (u64 at = range.first; at < range.end();) {
            const u64 size = std::min(range.end() - at, frame_size - at % frame_size);
            demands[at / frame_size - all.first].bytes += size;
            demands[at / frame_size - all.first].cost += size + cost_of_a_call;
            at += size;
        }
    }
    u64 wanted = 0;
    u64 met = 0;
    for (const Demand& demand : demands) {
        wanted += demand.bytes;
        met += demand.bytes != 0 ? frame_size : 0;
    }
    const auto way_to = [&](u64 frame) {
        Demand& demand = demands[frame - all.first];
        if (!mapping_) return Way::read;
        if (frames_[frame] == Frame::huge) return Way::map;
        if (frames_[frame] == Frame::small || !is_whole(frame)) return Way::read;
        if (demand.bytes >= dense || (wanted >= dense && 3 * wanted >= met)) return Way::map_if_huge;
        const bool asks = std::exchange(demand.cost, 0) >= worth_asking && may_be_huge();
        return asks && is_cached(frame) && is_huge(frame) ? Way::map : Way::read;
    };
    Run announced;
    for (const Run& range : ranges) {
        const Run frames = frames_of(range);
        Way way = Way::map;
        for (u64 frame = frames.first; frame < frames.end() && way != Way::read; ++frame) {
            if (const Way one = way_to(frame); one != Way::map) way = one;
        }
        if (way == Way::read && mapping_ && is_hot(range)) way = Way::map;
        *ways++ = way;
        for (u64 frame = frames.first; frame < frames.end() && way != Way::read; ++frame) {
            mapped_size_ += touched_[frame] ? 0 : frame_size;
            touched_[frame] = true;
        }
        if (way != Way::read) continue;
        if (announced.count == 0 || range.first > round_up(announced.end(), page_size()))
            announce(std::exchange(announced, range));
        announced.count = range.end() - announced.first;
    }
    announce(announced);
}

const std::byte* PagedFile::mapped(Run range, Way way) {
    const Run frames = frames_of(range);
    for (u64 frame = frames.first; way == Way::map_if_huge && frame < frames.end(); ++frame) {
        if (!is_huge(frame)) way = Way::read;
    }
    return way == Way::read ? nullptr : bytes().data() + range.first;
}

void PagedFile::unmap() {
    if (std::exchange(mapped_size_, 0) != 0) advise(bytes(), {0, bytes().size()}, MADV_DONTNEED);
    touched_.assign(touched_.size(), false);
    uses_.clear();
}

void PagedFile::Reader::open_again() const {
    const FileIdentity found = own_.emplace(paged_.path_, File::Mode::read).identity();
    if (found.inode == paged_.identity_->inode && found.size == paged_.size()) return;
    own_.reset();
    fail(ErrorKind::io, "cannot read {}: it has been replaced or cut short since it was opened",
         paged_.path_);
}

void PagedFile::Reader::read(u64 offset, std::span<std::byte> out) const {
    if (!paged_.identity_)
        return void(std::ranges::copy(paged_.bytes().subspan(offset, out.size()), out.begin()));
    const auto read_from = [&](const File& file) {
        is_aliased(offset, out.data()) ? read_displaced(file, offset, out) : file.read_at(offset, out);
    };
    try {
        if (own_ || paged_.file_) return read_from(own_ ? *own_ : *paged_.file_);
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): a server that restarts can forget a descriptor
    }
    open_again();
    read_from(*own_);
}

} // namespace h5bat
