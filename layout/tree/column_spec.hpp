#pragma once

#include "layout/tree/component.hpp"

#include <charconv>
#include <optional>

namespace h5bat {

constexpr size_t max_components =
    64;                              ///< Indexed in one column. Any further ones are stored, but not indexed.
constexpr size_t max_columns = 4096; ///< In one step.
constexpr u64 max_row_size = 16 * kib; ///< In bytes. A dataset with wider rows is a field, not particles.
constexpr u64 max_column_size = u64{1} << 56;

/// One stage of an HDF5 filter pipeline.
struct Filter {
    int id = 0;
    u32 flags = 0;
    std::vector<u32> parameters;

    /// Deflate, shuffle and fletcher32, which h5bat can apply itself.
    bool is_standard() const { return id >= 1 && id <= 3; }

    /// Those, and szip, bzip2, LZF, Blosc, LZ4, bitshuffle and Zstandard.
    bool is_known_lossless() const {
        return is_standard() ||
               std::ranges::count(std::array{4, 307, 32000, 32001, 32004, 32008, 32015}, id) != 0;
    }

    bool operator==(const Filter&) const = default;
    void fields(auto& archive) { archive(id, flags, parameters); }
};

/// The storage properties that the application asked for, as HDF5's enumerations number them.
struct Creation {
    int layout = 1;
    std::vector<u64> chunk;
    std::vector<Filter> filters;
    int fill_status = 1;
    int fill_time = 2;
    int allocation_time = 0;
    bool allocated_early = false; ///< As native HDF5 would have, which it always does under MPI-IO.
    std::vector<Filter>
        asked_filters; ///< If it has other filters: all of them, before they set their own parameters.

    bool has_other_filters() const { return !std::ranges::all_of(filters, &Filter::is_standard); }
    bool may_be_lossy() const { return !std::ranges::all_of(filters, &Filter::is_known_lossless); }

    void fields(auto& archive) {
        archive(layout, chunk, filters, fill_status, fill_time, allocation_time, allocated_early);
    }
};

/// The key of an extendible column ends in this, and then the most rows that it can have.
constexpr std::string_view limit_label = ".upto";

/// Nothing for a column of a fixed size. The greatest u64 is no limit, as in HDF5.
inline std::optional<u64> row_limit(std::string_view key) {
    const size_t label = key.rfind(limit_label);
    if (label == std::string_view::npos) return std::nullopt;
    u64 limit = 0;
    std::from_chars(key.data() + label + limit_label.size(), key.data() + key.size(), limit);
    return limit;
}

/// A column, apart from its values. A row is one or more *cells*, HDF5's elements, in the file's type.
struct ColumnSpec {
    std::string key;  ///< Unique in the step, and never changed.
    std::string name; ///< The path from the step's group; absolute if it was moved out of that group.
    Bytes type;       ///< As H5Tencode writes it.
    std::vector<u64> shape;
    Bytes fill; ///< One cell: what unwritten cells read as.
    std::vector<Component> components;
    Creation creation;

    u64 rows() const { return shape.front(); }
    size_t cell_size() const { return fill.size(); }
    u64 cells_per_row() const {
        u64 cells = 1;
        for (const u64 extent : std::span(shape).subspan(1)) cells *= extent;
        return cells;
    }
    size_t row_size() const { return cell_size() * cells_per_row(); }

    std::vector<u64> shape_with(u64 rows) const {
        std::vector<u64> changed = shape;
        changed.front() = rows;
        return changed;
    }

    Bytes fill_row() const {
        Bytes row;
        for (u64 cell = 0; cell < cells_per_row(); ++cell) row.insert(row.end(), fill.begin(), fill.end());
        return row;
    }

    ComponentValues values(size_t component, const std::byte* rows) const {
        return {&components[component], rows, row_size()};
    }

    void fields(auto& archive) {
        archive(key, name, type, shape, fill, components, creation);
        if (!creation.has_other_filters()) return;
        archive(creation.asked_filters);
        for (Component& component : components) archive(component.narrowing);
    }
};

/// A column's rows for some particles, back to back.
struct ColumnRows {
    const ColumnSpec* spec = nullptr;
    const std::byte* rows = nullptr;
};

/// Names one component of one column.
struct ComponentRef {
    std::string key;
    u32 component = 0;

    bool operator==(const ComponentRef&) const = default;
    void fields(auto& archive) { archive(key, component); }
};

} // namespace h5bat
