/// An input's first byte chooses a part of a subfile, and the rest takes that part's place. The checksums
/// above it are then mended, up to the stamp in the index.

#include "layout/base/checksum.hpp"
#include "tests/fuzz/specimen.hpp"

namespace h5bat::fuzz {
namespace {

using test::Forgery;

const Forgery& original() {
    static const Forgery file(test::load(Specimen::get().first_subfile));
    return file;
}

std::vector<Section*> sections_of(SubfileDirectory& directory) {
    std::vector<Section*> sections{&directory.row_map.slots, &directory.row_map.blocks,
                                   &directory.row_map.gaps, &directory.savings.ranks.pieces};
    for (auto& entry : directory.savings.trends) sections.push_back(&entry.second.knots);
    for (auto& entry : directory.columns) {
        sections.push_back(&entry.second.blocks);
        for (ComponentSections& component : entry.second.components)
            sections.insert(sections.end(), {&component.index, &component.nodes});
    }
    for (IdMapSections& map : directory.id_maps)
        sections.insert(sections.end(), {&map.blocks, &map.offsets, &map.slots});
    return sections;
}

/// The parts are numbered in this order: the directory, each section, each column's last block, and the coded
/// ranks.
class Parts {
public:
    Parts() : directory_(deserialise<SubfileDirectory>(file_.directory())) {}

    std::vector<Bytes> as_inputs() {
        std::vector<Bytes> inputs{prefixed({0}, file_.directory())};
        for (const Section* section : sections_of(directory_))
            inputs.push_back(prefixed({inputs.size()}, file_.bytes(*section)));
        for (const auto& entry : directory_.columns) {
            const DataBlock last = blocks_of(entry.second).back();
            inputs.push_back(prefixed({inputs.size()}, file_.bytes(last.offset, last.size)));
        }
        insist(directory_.savings.trends.contains("tag"), "the specimen has a trend");
        inputs.push_back(prefixed({inputs.size()}, file_.bytes(directory_.savings.ranks.coded)));
        return inputs;
    }

    FileStamp save_with(size_t part, ByteView bytes) {
        const std::vector<Section*> sections = sections_of(directory_);
        const size_t last = 1 + sections.size() + directory_.columns.size();
        part %= last + 1;
        if (part == 0) {
            directory_ = deserialise<SubfileDirectory>(bytes);
            for (Section* section : sections_of(directory_)) file_.reseal(*section);
        } else if (part <= sections.size()) {
            *sections[part - 1] = file_.append_section(bytes);
        } else if (part == last) {
            replace_ranks(bytes);
        } else {
            const auto place = static_cast<i64>(part - 1 - sections.size());
            replace_block(std::next(directory_.columns.begin(), place)->second, bytes);
        }
        return file_.save_as(Specimen::get().first_subfile, serialise(directory_));
    }

private:
    std::vector<DataBlock> blocks_of(const SubfileColumn& column) const {
        auto blocks = deserialise<std::vector<DataBlock>>(file_.bytes(column.blocks));
        if (blocks.empty()) blocks.emplace_back(); // a constant has none
        return blocks;
    }

    void replace_ranks(ByteView bytes) {
        RankSections& ranks = directory_.savings.ranks;
        auto pieces = deserialise<std::vector<RankPiece>>(file_.bytes(ranks.pieces));
        u64 first = 0;
        for (RankPiece& piece : pieces) {
            piece.end = std::min<u64>(piece.end, bytes.size());
            piece.checksum = checksum(bytes.subspan(first, piece.end - first));
            first = piece.end;
        }
        ranks.coded = file_.append_section(bytes);
        ranks.pieces = file_.append_section(serialise(pieces));
    }

    void replace_block(SubfileColumn& column, ByteView bytes) {
        std::vector<DataBlock> blocks = blocks_of(column);
        blocks.back() = {file_.append(bytes), bytes.size(), checksum(bytes)};
        column.blocks = file_.append_section(serialise(blocks));
    }

    Forgery file_ = original();
    SubfileDirectory directory_;
};

} // namespace

std::vector<Bytes> seeds() {
    return Parts().as_inputs();
}

void exercise(ByteView input) {
    const u8 choice = take_byte(input);
    StepIndex index = Specimen::get().index;
    index.partitions.front().batches.begin()->second.front() = Parts().save_with(choice & 0x7f, input);
    const auto step = std::make_shared<StoredStep>(Specimen::get().folder, std::move(index));
    if (choice >= 0x80) step->set_verify(Verify::all);
    read_everything(step);
}

} // namespace h5bat::fuzz
