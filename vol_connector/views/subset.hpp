#pragma once

#include "layout/query/selection.hpp"
#include "vol_connector/layouts/census.hpp"

namespace h5bat {

/// The particles that a reader is shown of one step, or of several that a virtual file joins end to end.
class Subset final : public Remnant {
public:
    /// Adds the next step's.
    void add(std::shared_ptr<const Selection> selection);

    u64 population() const override { return population_; }
    u64 count() const override { return count_; }
    Run renumber(Run written) const override;

    const std::shared_ptr<const Selection>& selection(size_t part) const { return parts_[part].selection; }

    /// Where one of them was written. Fails if that is not known.
    u64 written_row(u64 particle) const;

    /// Reads the set `rows` of a column, of which each step has its own in `columns`.
    void read(std::span<const StoredColumn* const> columns, const Runs& rows, std::byte* out) const;

private:
    struct Part {
        std::shared_ptr<const Selection> selection;
        u64 first_written;
        u64 first;
    };

    u64 count_before(u64 written_row) const;

    std::vector<Part> parts_;
    u64 population_ = 0;
    u64 count_ = 0;
};

} // namespace h5bat
