/// The kinds of Excerpt.
#pragma once

#include "layout/query/cursor.hpp"
#include "vol_connector/layouts/census.hpp"
#include "vol_connector/objects/object.hpp"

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

/// The particles' entries in a dataset that has one for each along `axis`. They are found by the row map.
std::unique_ptr<Excerpt> follower(std::shared_ptr<const Subset> subset, std::vector<u64> written_shape,
                                  size_t axis);

/// A virtual dataset that joins `columns`, which are one from each of the subset's steps.
std::unique_ptr<Excerpt> joined_column(std::shared_ptr<const Subset> subset,
                                       std::vector<const StoredColumn*> columns);

/// Other values, in the dataset's own `type`.
std::unique_ptr<Excerpt> restatement(std::vector<u64> shape, Bytes values);

/// A dataset that can be opened and listed, and that fails with `reason` when it is read.
std::unique_ptr<Excerpt> refusal(std::vector<u64> shape, Error reason);

/// Rounds them where that is an integer type.
Bytes in_type(Numbers numbers, hid_t type);

} // namespace h5bat
