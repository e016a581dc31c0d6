/// Parsers for the values of options. Each error says what would have been valid.
#pragma once

#include "aggregation/write/error_bounds.hpp"
#include "layout/query/view.hpp"

namespace h5bat {

/// The position of `text` among `choices`, which are separated by commas.
size_t parse_choice(std::string_view text, std::string_view choices);

bool parse_switch(std::string_view text);

/// Bytes, with a unit such as kB or MiB; 0 for "auto".
u64 parse_size(std::string_view text);

/// The same, but it refuses a size so small that its unit must have been forgotten.
u64 parse_subfile_size(std::string_view text);

/// A whole number from 1 to `most`.
u32 parse_count(std::string_view text, u32 most);

double parse_real(std::string_view text, double least, double most);

/// From 0 to 1, or a percentage.
double parse_share(std::string_view text);

/// Separated by commas or blanks, and perhaps in brackets.
std::vector<double> parse_numbers(std::string_view text);

Test parse_test(const std::string& key, std::string_view text);
Period parse_period(std::string_view text);
std::vector<ErrorBound> parse_error_bounds(std::string_view text);

} // namespace h5bat
