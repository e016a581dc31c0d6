/// Small text helpers for what users type and read. None depends on the host's locale.
#pragma once

#include "layout/base/types.hpp"

#include <optional>

namespace h5bat {

std::string lowered(std::string_view text);
std::string_view trimmed(std::string_view text);

/// The trimmed parts of `text` between separators. Empty parts are kept.
std::vector<std::string> split(std::string_view text, char separator);

/// The same at each separator that is not in quotes. A quote opens only where a name can start, so the primes
/// of x' and y' are no quotes.
std::vector<std::string> split_outside_quotes(std::string_view text, char separator);

/// The same at each comma that is in no brackets and no quotes, for a list of expressions.
std::vector<std::string> split_outside_brackets(std::string_view text);

/// The items of a list that commas or blanks separate. Fails where those could as well be the decimal commas
/// or the marks for thousands of fewer numbers.
std::vector<std::string> split_numbers(std::string_view text);

/// A name without the quotes that enclose all of it, if any do.
std::string_view unquoted_name(std::string_view name);

/// A name as it must be written in a list. Backquotes are used first, since a whole list may be in the
/// others.
std::string quoted_name(std::string_view name);

/// The names between commas, each of which may be in quotes.
std::vector<std::string> split_names(std::string_view text);

std::string joined(std::span<const std::string> parts, std::string_view separator = ", ");

/// Replaces what word processors and web pages put in place of spaces, minus signs, quotes and comparisons.
std::string plain_ascii(std::string_view text);

/// The candidate that is fewest edits from `word`, ignoring case.
std::string nearest(std::string_view word, std::span<const std::string> candidates);

/// The whole of `text` as a decimal number or an infinity. NaN is not a number.
std::optional<double> parse_double(std::string_view text);
std::optional<long double> parse_long_double(std::string_view text);

/// 16 lower-case hexadecimal digits.
std::string hex_id(u64 value);
bool is_hex_id(std::string_view text);

// How messages write sizes and paths.

/// 1.18 MiB
std::string byte_size(u64 bytes);

/// `text` as one argument of a command that can be pasted into a shell.
std::string shell_word(std::string_view text);

} // namespace h5bat
