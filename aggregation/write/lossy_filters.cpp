#include "aggregation/write/lossy_filters.hpp"

#include "layout/hdf5/filter_replay.hpp"

namespace h5bat {
namespace {

/// Some rows of a band that several ranks have rows of.
struct BandPart {
    Run rows;
    u64 place = 0; ///< Of those in their owner's array.
    Bytes values;
    Runs written; ///< Cells.

    void fields(auto& archive) { archive(rows, place, values, written); }
};

using BandParts = std::map<int, std::vector<BandPart>>;

/// Staging must stay as it was written, for a commit that is tried again.
std::byte* own_copy_of_last_column(Particles& particles) {
    ColumnRows& column = particles.columns.back().column;
    if (particles.storage.empty() || particles.storage.back().data() != column.rows) {
        const Buffer& copy = particles.storage.emplace_back(particles.count * column.spec->row_size());
        std::copy_n(column.rows, copy.size(), copy.data());
        column.rows = copy.data();
    }
    return particles.storage.back().data();
}

class LossyFilters {
public:
    explicit LossyFilters(const ColumnSpec& spec) : spec_(spec) {}

    /// Replays the bands that this rank has whole, and lists the rest for the ranks that are to join them.
    BandParts replay_own(const Runs& rows, const PackedRuns& written, std::byte* values, int ranks) {
        const u64 band = spec_.creation.chunk.front();
        const u64 width = spec_.cells_per_row();
        BandParts shared;
        u64 place = 0;
        for (Run rest : rows) {
            while (rest.count != 0) {
                const u64 last_end = rest.end() == spec_.rows() ? rest.end() : rest.end() - rest.end() % band;
                const bool is_whole = rest.first % band == 0 && last_end > rest.first;
                const Run some = is_whole ? Run{rest.first, last_end - rest.first}
                                          : overlap(rest, bands_around(spec_, {rest.first, 1}));
                std::byte* own = values + place * spec_.row_size();
                if (is_whole) {
                    replay(some, written, own);
                } else {
                    BandPart& part = shared[static_cast<int>(some.first / band % ranks)].emplace_back(
                        BandPart{some, place, {own, own + some.count * spec_.row_size()}, {}});
                    written.for_each_overlap({some.first * width, some.count * width},
                                             [&](Run cells, u64) { part.written.push_back(cells); });
                }
                place += some.count;
                rest = {some.end(), rest.count - some.count};
            }
        }
        return shared;
    }

    void replay_shared(BandParts& received) {
        std::map<u64, std::vector<BandPart*>> by_band;
        for (auto& [from, parts] : received) {
            for (BandPart& part : parts) by_band[bands_around(spec_, part.rows).first].push_back(&part);
        }
        for (const auto& [first, parts] : by_band) {
            Runs written;
            for (BandPart* part : parts) {
                written.insert(written.end(), part->written.begin(), part->written.end());
                part->written.clear();
            }
            if (written.empty()) continue;
            const Run band = bands_around(spec_, {first, 1});
            const Buffer values(band.count * spec_.row_size());
            const auto place_of = [&](const BandPart* part) {
                return values.data() + (part->rows.first - band.first) * spec_.row_size();
            };
            for (const BandPart* part : parts) std::ranges::copy(part->values, place_of(part));
            replay(band, PackedRuns(as_set(std::move(written))), values.data());
            for (BandPart* part : parts)
                std::copy_n(place_of(part), part->values.size(), part->values.data());
        }
    }

    const std::string& failure() const { return failure_; }

private:
    /// Native HDF5 would lose the chunk. To fail here would lose the whole step.
    void replay(Run rows, const PackedRuns& written, std::byte* values) {
        try {
            replay_filters(spec_, rows, written, values);
        } catch (const Error& error) {
            if (error.kind() != ErrorKind::hdf5) throw;
            failure_ = error.what();
        }
    }

    const ColumnSpec& spec_;
    std::string failure_;
};

} // namespace

std::string apply_lossy_filters(const Communicator& comm, Particles& particles, const Pieces& writes) {
    const ColumnSpec& spec = *particles.columns.back().column.spec;
    std::byte* values = own_copy_of_last_column(particles);
    LossyFilters filters(spec);
    BandParts joined = comm.exchange(
        filters.replay_own(particles.rows, PackedRuns(cells_touched_by(writes)), values, comm.size()));
    filters.replay_shared(joined);
    for (const auto& [from, parts] : comm.exchange(joined)) {
        for (const BandPart& part : parts)
            std::ranges::copy(part.values, values + part.place * spec.row_size());
    }
    return filters.failure();
}

} // namespace h5bat
