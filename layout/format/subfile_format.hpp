/// The directory of a subfile. docs/format.md defines these records.
#pragma once

#include "layout/codec/precision.hpp"
#include "layout/format/coded_ranks.hpp"
#include "layout/format/id_map.hpp"
#include "layout/format/row_map.hpp"
#include "layout/tree/split_tree.hpp"

namespace h5bat {

enum class Encoding : u8 {
    raw,       ///< Rows as they are, in one contiguous dataset.
    packed,    ///< Each piece through BlockCodec.
    filtered,  ///< HDF5 chunks, through the application's own filters.
    predicted, ///< Each piece through a PredictiveEncoder.
};

/// How a column is stored in subfiles.
struct Coding {
    Encoding encoding = Encoding::raw;
    std::vector<Precision> precisions; ///< For each component.

    bool lossy() const {
        return std::any_of(precisions.begin(), precisions.end(),
                           [](const Precision& one) { return one.rounds(); });
    }

    /// Whether only h5bat can decode it.
    bool needs_plugin() const { return encoding == Encoding::packed || encoding == Encoding::predicted; }

    void fields(auto& archive) {
        archive(encoding, precisions);
        if (encoding != Encoding::predicted) return;
        for (Precision& precision : precisions) archive(precision.multiplier, precision.share);
    }
};

/// The stored bytes of one piece, or of one chunk of a filtered column.
struct DataBlock {
    u64 offset = 0;
    u64 size = 0;
    u64 checksum = 0;

    void fields(auto& archive) { archive(offset, size, checksum); }
};

struct ComponentSections {
    Section index; ///< A ComponentIndex.
    Section nodes;

    void fields(auto& archive) { archive(index, nodes); }
};

struct SubfileColumn {
    u64 offset = 0;     ///< Of a raw column's rows.
    u64 chunk_rows = 0; ///< Of a filtered column.
    Section blocks;     ///< A list of DataBlock.
    std::vector<ComponentSections> components;

    void fields(auto& archive) { archive(offset, chunk_rows, blocks, components); }
};

/// The trend that has been taken from a predicted column's values.
struct TrendSections {
    u32 component = 0;
    u8 span_bits = 0;
    Section knots;

    void fields(auto& archive) { archive(component, span_bits, knots); }
};

/// What a subfile stores in place of some of its blocks and slots.
struct Savings {
    RankSections ranks;
    std::map<std::string, Bytes> constants; ///< By key, the one row of a coded column that has no blocks.
    std::map<std::string, TrendSections> trends;
    bool predicts = false; ///< It has a predicted column.

    bool empty() const { return !predicts && constants.empty(); }
    void fields(auto& archive) { archive(ranks, constants, trends, predicts); }
};

struct SubfileDirectory {
    SplitTree shallow;
    RowMapSections row_map;                       ///< Empty unless this subfile's batch built the tree.
    std::map<std::string, SubfileColumn> columns; ///< By key.
    bool tiered = false;
    std::vector<IdMapSections> id_maps;
    Savings savings;

    void fields(auto& archive) {
        archive(shallow, row_map, columns);
        id_maps.empty() && savings.empty() ? archive.trailing(tiered) : archive(tiered);
        savings.empty() ? archive.trailing(id_maps) : archive(id_maps);
        archive.trailing(savings);
    }
};

inline std::string column_path(const std::string& key) {
    return "/columns/" + key;
}

} // namespace h5bat
