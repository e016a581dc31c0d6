#include "aggregation/write/fusion.hpp"

#include "layout/system/spill.hpp"

#include <algorithm>

namespace h5bat {
namespace {

struct Draft {
    Piece piece;
    size_t runs = 0;
    size_t bytes = 0;
};

class Drafts {
public:
    Draft& of(int group, const Piece& source) {
        std::vector<Draft>& drafts = by_group[group];
        const auto has_its_masks = [&](const Draft& draft) {
            return std::ranges::equal(draft.piece.layers, source.layers, {}, &Piece::Layer::mask,
                                      &Piece::Layer::mask);
        };
        const auto found = std::ranges::find_if(drafts, has_its_masks);
        return found != drafts.end() ? *found : drafts.emplace_back(Draft{{{}, {}, source.layers, {}}});
    }

    std::map<int, std::vector<Draft>> by_group;
};

} // namespace

std::vector<std::pair<int, Piece>> fuse(FunctionRef<void(FusionInput)> list) {
    Drafts drafts;
    list([&](int group, const Piece& source, size_t, Run, ByteView values) {
        Draft& draft = drafts.of(group, source);
        ++draft.runs;
        draft.bytes += values.size();
    });
    for (auto& entry : drafts.by_group) {
        for (auto& [piece, runs, bytes] : entry.second) {
            piece.stamps = Array<Stamp>(runs * piece.layers.size());
            piece.cells = Array<Run>(std::exchange(runs, 0));
            piece.data = Buffer(std::exchange(bytes, 0));
        }
    }
    list([&](int group, const Piece& source, size_t run, Run cells, ByteView values) {
        auto& [piece, runs, bytes] = drafts.of(group, source);
        for (size_t layer = 0; layer < source.layers.size(); ++layer)
            piece.stamps[runs * source.layers.size() + layer] = source.stamp_of(run, layer);
        piece.cells[runs++] = cells;
        std::ranges::copy(values, piece.data.data() + bytes);
        bytes += values.size();
        note_use_of_spill(2 * (values.size() + sizeof(Run) + sizeof(Stamp)));
    });
    std::vector<std::pair<int, Piece>> pieces;
    for (auto& [group, of_group] : drafts.by_group) {
        for (Draft& draft : of_group) pieces.emplace_back(group, std::move(draft.piece));
    }
    return pieces;
}

} // namespace h5bat
