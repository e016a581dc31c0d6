/// The order of steps, and the names and numbers by which people choose them.
#pragma once

#include "layout/base/types.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>

namespace h5bat {

/// A path with each number padded, so that text order is number order: Step#2 comes before Step#10.
std::string natural_key(std::string_view path);

template <class Item, class PathOf = std::identity>
void sort_naturally(std::vector<Item>& items, PathOf path_of = {}) {
    std::multimap<std::string, Item> sorted;
    for (Item& item : items) sorted.emplace(natural_key(std::invoke(path_of, item)), std::move(item));
    std::ranges::transform(sorted, items.begin(), [](auto& entry) { return std::move(entry.second); });
}

/// The first run of digits in a path. One that is too long for any number that can be asked for gives -1.
std::optional<i64> step_number(std::string_view path);

/// The one of `paths` that differs from `typed` only in case, punctuation or leading zeros, as Step#002 does
/// from step2. Fails if several do.
std::optional<std::string> step_spelled_like(std::span<const std::string> paths, std::string_view typed);

/// The paths as a list for a message, shortened if they are many.
std::string name_some(std::span<const std::string> paths);

/// All the slices of one of Genesis's dumps.
constexpr std::string_view bunch_species = "bunch";

/// What people call the particles of the step at the absolute `path`.
std::string species_of(const std::string& path);

} // namespace h5bat
