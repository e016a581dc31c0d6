/// The order of steps, and the numbers by which people choose them.
#pragma once

#include "layout/base/types.hpp"

#include <optional>

namespace h5bat {

/// A path with each number padded, so that text order is number order: Step#2 comes before Step#10.
std::string natural_key(std::string_view path);

std::vector<std::string> in_natural_order(std::vector<std::string> paths);

/// The first run of digits in a path. One that is too long for any number that can be asked for gives -1.
std::optional<i64> step_number(std::string_view path);

/// The one of `paths` that differs from `typed` only in case, punctuation or leading zeros, as Step#002 does
/// from step2. Fails if several do.
std::optional<std::string> step_spelled_like(std::span<const std::string> paths, std::string_view typed);

/// The paths as a list for a message, shortened if they are many.
std::string name_some(std::span<const std::string> paths);

/// The one of `paths` that has `number`, if any does. Fails if several do.
std::optional<std::string> step_with_number(std::span<const std::string> paths, i64 number);

} // namespace h5bat
