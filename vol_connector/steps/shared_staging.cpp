#include "vol_connector/steps/shared_staging.hpp"

#include "layout/base/archive.hpp"
#include "layout/base/checksum.hpp"
#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"

#include <charconv>

namespace h5bat {
namespace {

std::string marks_of_rank(const std::string& folder, u64 session, int rank) {
    return fmt::format("{}/{}.{}.staged", folder, hex_id(session), rank);
}

Runs spans_in(const std::string& path) {
    const std::unique_ptr<File> file = File::if_there(path);
    Runs spans(file ? file->size() / sizeof(Run) : 0);
    if (file) file->read_at(0, std::as_writable_bytes(std::span(spans)));
    return spans;
}

} // namespace

StagingMarks::StagingMarks(OpenFile& file, OpenStep& step, const std::string& key)
    : file_(file), folder_(step.folder()),
      path_(fmt::format("{}/{}.staged", folder_,
                        hex_id(file.access().session ^ checksum(std::as_bytes(std::span(key)))))) {
    const ColumnPlace found = file.options().shares_staging ? ColumnPlace{} : step.place(key);
    if (!found || !found.column->batch.empty()) return;
    size_t place = found.column - found.partition->columns.data();
    for (const Partition* before = step.stored()->index().partitions.data(); before != found.partition;
         ++before)
        place += before->columns.size();
    place_ = place;
}

void StagingMarks::set(Run rows) const {
    const int rank = file_.comm().rank();
    // An NFS client may otherwise send a whole page, with other ranks' marks as it last saw them.
    File file(place_ ? marks_of_rank(folder_, file_.access().session, rank) : path_,
              !place_ && file_.is_on_nfs() ? File::Mode::write_through : File::Mode::create_in_new_folder);
    file.write_at(place_.value_or(rank) * sizeof rows, std::as_bytes(std::span(&rows, 1)));
    file.close();
}

Runs StagingMarks::read_spans() const {
    if (file_.is_on_nfs()) forget_cached_names(path_);
    if (!place_) return spans_in(path_);
    Runs spans(file_.comm().size());
    const std::string prefix = hex_id(file_.access().session) + ".";
    for (const std::string& name : list_folder(folder_)) {
        size_t rank = SIZE_MAX;
        if (name.starts_with(prefix))
            std::from_chars(name.data() + prefix.size(), name.data() + name.size(), rank);
        const Runs of_rank = rank < spans.size() ? spans_in(folder_ + "/" + name) : Runs{};
        if (*place_ < of_rank.size()) spans[rank] = of_rank[*place_];
    }
    return spans;
}

std::vector<int> StagingMarks::others_holding(const Runs& rows) const {
    const Runs spans = rows.empty() ? Runs{} : read_spans();
    std::vector<int> others;
    for (int other = 0; other < std::ssize(spans); ++other) {
        const Run span = spans[other];
        const auto next = std::ranges::upper_bound(rows, span.first, {}, &Run::end);
        if (other != file_.comm().rank() && span.count != 0 && next != rows.end() && next->overlaps(span))
            others.push_back(other);
    }
    return others;
}

void StagingMarks::clear(OpenFile& file, const OpenStep& step) {
    const Communicator& comm = file.comm();
    if (!comm.is_root()) return discard(marks_of_rank(step.folder(), file.access().session, comm.rank()));
    for (const std::string& name : list_folder(step.folder())) {
        if (name.ends_with(".staged")) discard(fmt::format("{}/{}", step.folder(), name));
    }
}

Journal::Journal(const std::string& marks, int rank) : path_(fmt::format("{}.{}.staged", marks, rank)) {}

void Journal::append(const Runs& cells, const Piece::Layer& write, ByteView data) const {
    // Each write is the sizes of its three parts, and then those.
    const Bytes layer = serialise(write);
    const std::array<ByteView, 3> parts{layer, std::as_bytes(std::span(cells)), data};
    const std::array<u64, 3> sizes{parts[0].size(), parts[1].size(), parts[2].size()};
    File file(path_, File::Mode::create_in_new_folder);
    const u64 start = file.size();
    try {
        file.write_at(start, std::as_bytes(std::span(sizes)));
        u64 at = start + sizeof sizes;
        for (const ByteView part : parts) file.write_at(std::exchange(at, at + part.size()), part);
    } catch (const Error&) {
        file.truncate(start); // or the next write would be taken for the rest of this one
        throw;
    }
    file.close();
}

void Journal::read(const Runs& cells, size_t cell_size, i64 shift, std::deque<Piece>& pieces) const {
    const File file(path_, File::Mode::read);
    const u64 end = file.size();
    std::array<u64, 3> sizes{};
    for (u64 at = 0; end - at >= sizeof sizes;) {
        file.read_at(at, std::as_writable_bytes(std::span(sizes)));
        at += sizeof sizes;
        std::array<u64, 3> starts{};
        for (size_t part = 0; part < sizes.size(); ++part) {
            if (sizes[part] > end - at) return;
            starts[part] = std::exchange(at, at + sizes[part]);
        }
        Bytes layer(sizes[0]);
        file.read_at(starts[0], layer);
        Piece piece{Array<Run>(sizes[1] / sizeof(Run)), {}, {deserialise<Piece::Layer>(layer)}, {}};
        file.read_at(starts[1], std::as_writable_bytes(piece.cells.span()));
        const CellMask& mask = piece.layers.front().mask;
        expect_stored(total_count(piece.cells) * cell_size == sizes[2] &&
                          (mask.empty() || mask.size() == cell_size),
                      "another rank's journal does not fit the column");
        if (difference(cells, cells_touched_by({&piece}, hull(cells))) == cells) continue;
        piece.shift_stamps(shift);
        piece.data = Buffer(sizes[2]);
        file.read_at(starts[2], {piece.data.data(), piece.data.size()});
        pieces.push_back(std::move(piece));
    }
}

} // namespace h5bat
