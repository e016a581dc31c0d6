#include "vol_connector/steps/shared_staging.hpp"

#include "layout/base/archive.hpp"
#include "layout/base/error.hpp"
#include "layout/system/file.hpp"

namespace h5bat {
namespace {

/// In a journal each write is its two sizes, then this, then its values.
struct JournalEntry {
    Runs cells;
    Piece::Layer layer;

    void fields(auto& archive) { archive(cells, layer); }
};

} // namespace

Journal::Journal(const std::string& marks, int rank) : path_(fmt::format("{}.{}.staged", marks, rank)) {}

void Journal::append(const Runs& cells, const Piece::Layer& write, ByteView data) const {
    const Bytes entry = serialise(JournalEntry{cells, write});
    const std::array<u64, 2> sizes{entry.size(), data.size()};
    File file(path_, File::Mode::create_in_new_folder);
    const u64 start = file.size();
    try {
        file.write_at(start, std::as_bytes(std::span(sizes)));
        file.write_at(start + sizeof sizes, entry);
        file.write_at(start + sizeof sizes + entry.size(), data);
    } catch (const Error&) {
        file.truncate(start); // or the next write would be taken for the rest of this one
        throw;
    }
    file.close();
}

void Journal::read(const Runs& cells, size_t cell_size, i64 shift, std::deque<Piece>& pieces) const {
    const File file(path_, File::Mode::read);
    const u64 end = file.size();
    std::array<u64, 2> sizes{};
    for (u64 at = 0; end - at >= sizeof sizes; at += sizes[0] + sizes[1]) {
        file.read_at(at, std::as_writable_bytes(std::span(sizes)));
        at += sizeof sizes;
        if (sizes[0] > end - at || sizes[1] > end - at - sizes[0]) return;
        Bytes bytes(sizes[0]);
        file.read_at(at, bytes);
        auto entry = deserialise<JournalEntry>(bytes);
        expect_stored(total_count(entry.cells) * cell_size == sizes[1] &&
                          (entry.layer.mask.empty() || entry.layer.mask.size() == cell_size),
                      "another rank's journal does not fit the column");
        if (difference(cells, as_set(entry.cells)) == cells) continue;
        entry.layer.stamp.time += shift;
        Buffer data(sizes[1]);
        file.read_at(at + sizes[0], {data.data(), data.size()});
        pieces.push_back({std::move(entry.cells), std::move(data), {std::move(entry.layer)}});
    }
}

} // namespace h5bat
