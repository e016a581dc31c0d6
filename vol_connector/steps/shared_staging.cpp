#include "vol_connector/steps/shared_staging.hpp"

#include "layout/base/archive.hpp"
#include "layout/base/error.hpp"
#include "layout/system/file.hpp"

namespace h5bat {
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
