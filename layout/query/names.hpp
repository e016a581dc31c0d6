/// The names by which users refer to a step's numbers.
#pragma once

#include "layout/format/step_index.hpp"

#include <optional>

namespace h5bat {

/// A component under the name that users give it: "x", "Velocities.0", "position/x".
struct NamedComponent {
    std::string name;
    const StoredColumn* column = nullptr;
    size_t component = 0;
};

std::vector<NamedComponent> named_components(const Partition& partition);

/// Whether `typed` names `name`. A dot may stand for a slash, which cannot be part of an HDF5 link.
bool is_name_for(std::string_view typed, std::string_view name);

/// Null if there is none of that name.
const NamedComponent* find_component(const std::vector<NamedComponent>& components, std::string_view typed);

/// The same, but an error lists those that there are.
NamedComponent component_named(const Partition& partition, std::string_view typed);

/// A whole column, or one component of it.
struct Pick {
    std::string name;
    const StoredColumn* column = nullptr;
    std::optional<size_t> component;

    std::vector<u64> shape_with(u64 rows) const {
        return component ? std::vector{rows} : column->spec.shape_with(rows);
    }

    /// Its values in `count` rows of its column, back to back. They are put into `room` if need be.
    const std::byte* values_in(const std::byte* rows, size_t count, Bytes& room) const;
};

Pick pick_named(const Partition& partition, std::string_view typed);

/// "the columns are ...", for an error.
std::string valid_columns(const std::vector<NamedComponent>& components);

/// A sentence to follow that, if the partition has columns without components.
std::string untestable_columns(const Partition& partition);

/// The lower, the more surely that is the name of the particles' ids. Nothing if it is no such name.
std::optional<size_t> rank_as_ids(std::string_view name);

/// The component that is named like ids. Null if there is none.
const NamedComponent* find_ids(const std::vector<NamedComponent>& components);

/// The one that `typed` names, or without a name that one. Fails if there is none.
NamedComponent ids_named(const Partition& partition, std::string_view typed);

} // namespace h5bat
