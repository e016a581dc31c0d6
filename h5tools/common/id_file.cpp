#include "h5tools/common/id_file.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/base/types.hpp"
#include "layout/query/names.hpp"

#include <boost/tokenizer.hpp>
#include <unicode/ucnv.h>
#include <unicode/unistr.h>

#include <charconv>
#include <cmath>
#include <cstring>
#include <fstream>
#include <string>

namespace h5bat::tools {
namespace {

/// Gives each line of a text file in UTF-8, whatever its line ends and its byte-order mark. The path "-" is
/// standard input. Fails on what is not text.
void for_each_line(const std::string& path, FunctionRef<void(const std::string&)> take) {
    constexpr int chunk = 64 * kib;
    std::ifstream file(path == "-" ? "/dev/stdin" : path, std::ios::binary);
    std::vector<char> bytes(chunk);
    std::vector<UChar> units(chunk + 4);
    UErrorCode status = U_ZERO_ERROR;
    icu::LocalUConverterPointer decoder;
    std::string line;
    char last = '\0';
    do {
        const auto size = static_cast<int32_t>(file.read(bytes.data(), chunk).gcount());
        if (!file && !file.eof()) fail(ErrorKind::io, "cannot read it: {}", std::strerror(errno));
        int32_t mark = 0;
        if (decoder.isNull()) {
            const char* encoding = ucnv_detectUnicodeSignature(bytes.data(), size, &mark, &status);
            decoder.adoptInstead(ucnv_open(encoding != nullptr ? encoding : "UTF-8", &status));
        }
        const char* from = &bytes[mark];
        UChar* to = units.data();
        ucnv_toUnicode(decoder.getAlias(), &to, to + units.size(), &from, bytes.data() + size, nullptr,
                       static_cast<UBool>(file.eof()), &status);
        std::string text;
        for (const char letter :
             icu::UnicodeString(units.data(), static_cast<int32_t>(to - units.data())).toUTF8String(text)) {
            if (U_FAILURE(status) || letter == '\0' || line.size() == mib)
                fail(ErrorKind::argument, "this is not a text file of short lines; save it as CSV");
            if (std::exchange(last, letter) == '\r' && letter == '\n') continue;
            letter == '\r' || letter == '\n' ? take(std::exchange(line, {})) : line.push_back(letter);
        }
    } while (file);
    if (!line.empty()) take(line);
}

using Cells = std::vector<std::string>;

constexpr std::string_view digits = "0123456789";

/// Without their quotes, and without empty ones at the end. A space stands for any run of blanks, and 0 for a
/// table of one column.
Cells cells_of(std::string_view line, char separator) {
    using Rule = boost::escaped_list_separator<char>;
    const Rule rule("", separator == ' ' ? " \t" : std::string(1, separator), "\"");
    Cells cells;
    for (const std::string& cell : boost::tokenizer<Rule, std::string_view::iterator>(line, rule)) {
        if (separator != ' ' || !cell.empty()) cells.emplace_back(trimmed(cell));
    }
    while (!cells.empty() && cells.back().empty()) cells.pop_back();
    return cells;
}

/// The first that makes any difference to the line.
char separator_in(std::string_view line) {
    const char* separator = "\t;,| ";
    while (*separator != '\0' && cells_of(line, *separator) == cells_of(line, '\0')) ++separator;
    return *separator;
}

/// Spreadsheets keep a long number as text if it has one of these before it.
std::string_view bare(std::string_view cell) {
    return cell.starts_with('\'') || cell.starts_with('=') ? cell.substr(1) : cell;
}

bool starts_like_number(std::string_view cell) {
    const size_t start = cell.find_first_not_of("'=+-.");
    return start != std::string_view::npos && digits.find(cell[start]) != std::string_view::npos;
}

/// An id with a point or an exponent has been through a float. It is taken only if no digit can have been
/// lost.
long double id_from_float(std::string_view text) {
    const std::optional<long double> value = parse_long_double(text);
    if (!value || std::isinf(*value)) fail(ErrorKind::argument, "\"{}\" is not an id", text.substr(0, 60));
    const size_t exponent = std::min(text.find_first_of("eE"), text.size());
    const size_t point = std::min(text.find('.'), exponent);
    const auto decimals = static_cast<double>(exponent - std::min(point + 1, exponent));
    const double shift = exponent == text.size() ? 0 : parse_double(text.substr(exponent + 1)).value_or(0);
    if (shift > decimals || std::abs(*value) >= 0x1p53L) {
        fail(ErrorKind::argument,
             "\"{}\" has been rounded, as spreadsheets do to long numbers; save the ids again, as text",
             text);
    }
    if (*value != std::floor(*value)) fail(ErrorKind::argument, "\"{}\" is not a whole number", text);
    if (decimals == 3 && exponent == text.size())
        fail(ErrorKind::argument, "the point in \"{}\" may mark thousands; save the ids without it", text);
    return *value;
}

long double id_from(std::string_view text) {
    const bool is_negative = text.starts_with('-');
    const std::string_view rest = text.substr(is_negative || text.starts_with('+') ? 1 : 0);
    u64 size = 0;
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), size);
    if (end != rest.data() + rest.size() || rest.empty()) return id_from_float(text);
    if (error != std::errc{}) fail(ErrorKind::argument, "{} does not fit into 64 bits", text.substr(0, 60));
    return is_negative ? -static_cast<long double>(size) : size;
}

class IdReader {
public:
    explicit IdReader(const std::string& column) : column_(column) {}

    IdList read(const std::string& path) {
        u64 number = 0;
        for_each_line(path, [&](const std::string& line) {
            try {
                ++number;
                take_line(line);
            } catch (const Error& error) {
                fail(error.kind(), "line {}: {}", number, error.what());
            }
        });
        if (!unclosed_.empty()) fail(ErrorKind::argument, "line {}: a quote is never closed", number);
        if (!place_ && !has_header_)
            fail(ErrorKind::argument, "it has no ids, and no column called {}", wanted_name());
        if (is_all_round_ && round_digits_ >= 6)
            warn("no long id has more than 15 digits before its zeros, as if a spreadsheet had rounded them");
        return ids_.take(column_);
    }

private:
    std::string wanted_name() const { return column_.empty() ? "id or ParticleIDs" : column_; }

    /// A quoted cell can have several lines.
    void take_line(const std::string& line) {
        std::string record = std::exchange(unclosed_, {}) + line;
        if (separator_ != '\0' && !record.starts_with('#') && std::ranges::count(record, '"') % 2 != 0) {
            if (record.size() > 64 * kib) fail(ErrorKind::argument, "a quote is never closed");
            unclosed_ = std::move(record);
            return;
        }
        if (std::ranges::any_of(record, [](char letter) { return (letter & 0x80) != 0; }))
            record = plain_ascii(record);
        place_ ? take_row(record) : take_opening(record);
    }

    std::optional<size_t> place_among(const Cells& header) const {
        std::optional<std::pair<size_t, size_t>> best;
        for (size_t place = 0; place < header.size(); ++place) {
            std::string name = lowered(header[place]);
            std::ranges::replace(name, ' ', '_');
            const bool is_named = is_name_for(lowered(column_), lowered(header[place]));
            const std::optional<size_t> rank = column_.empty() ? rank_as_ids(name)
                                               : is_named      ? std::optional<size_t>(0)
                                                               : std::nullopt;
            if (rank && best && *rank == best->first)
                fail(ErrorKind::argument, "two columns are called \"{}\"", header[place]);
            if (rank && (!best || *rank < best->first)) best = {*rank, place};
        }
        return best ? std::optional(best->second) : std::nullopt;
    }

    /// Up to the first row, a line may be a title, a comment or the header. NumPy puts that into a comment.
    void take_opening(std::string_view line) {
        const bool is_comment = trimmed(line).starts_with('#');
        if (is_comment) line = trimmed(line).substr(1);
        const char separator = separator_in(line);
        const Cells cells = cells_of(line, separator);
        const auto first = std::ranges::find_if_not(cells, &std::string::empty);
        if (first == cells.end()) return;
        const std::optional<size_t> place =
            is_comment || !starts_like_number(*first) ? place_among(cells) : std::nullopt;
        if (place) {
            header_ = {*place, cells.size(), separator};
            has_header_ = true;
            // Only the first row tells a header that has blanks between its names from a title.
            if (!is_comment && separator != ' ') adopt(header_);
            return;
        }
        const bool is_row =
            starts_like_number(*first) || (has_header_ && (cells.size() == header_.cells ||
                                                           std::ranges::any_of(cells, starts_like_number)));
        if (is_comment || !is_row) return;
        if (has_header_ && cells.size() == header_.cells && cells.size() > 1) {
            adopt({header_.place, header_.cells, separator});
        } else if (cells.size() == 1) {
            adopt({0, 1, separator});
        } else {
            fail(ErrorKind::argument,
                 "it has {} cells, and no header above it has as many, with one called {}; give one id on "
                 "each line, without marks for thousands, or add a header",
                 cells.size(), wanted_name());
        }
        take_row(line);
    }

    void take_row(std::string_view line) {
        if (!line.empty() && header_.cells == 1 && line.find_first_not_of(digits) == std::string_view::npos)
            return take_id(line);
        // Without the blank it could be a spreadsheet's #N/A.
        if (trimmed(line) == "#" || trimmed(line).starts_with("# ")) return;
        const Cells cells = cells_of(line, separator_ != '\0' ? separator_ : separator_in(line));
        if (cells.empty()) return;
        if (cells.size() > header_.cells || (separator_ == ' ' && cells.size() < header_.cells)) {
            fail(ErrorKind::argument, "it has {} cells, and not {}; ids may not have marks for thousands",
                 cells.size(), header_.cells);
        }
        if (*place_ >= cells.size() || cells[*place_].empty()) fail(ErrorKind::argument, "it has no id");
        take_id(bare(cells[*place_]));
    }

    void take_id(std::string_view text) {
        ids_.add(id_from(text));
        if (text.size() <= 15 || text.find_first_not_of(digits) != std::string_view::npos) return;
        is_all_round_ = is_all_round_ && text.find_last_not_of('0') < 15;
        round_digits_ += text.size() - 15;
    }

    struct Header {
        size_t place = 0;
        size_t cells = 1;
        char separator = '\0';
    };

    void adopt(const Header& header) {
        header_ = header;
        place_ = header.place;
        separator_ = header.separator;
    }

    std::string unclosed_;
    const std::string& column_;
    Header header_;
    bool has_header_ = false;
    std::optional<size_t> place_; ///< Of the ids among the cells, once the rows have begun.
    char separator_ = '\0';
    IdCollector ids_;
    bool is_all_round_ = true;
    u64 round_digits_ = 0;
};

} // namespace

IdList read_ids(const std::string& path, const std::string& column) {
    return about(path, [&] { return IdReader(column).read(path); });
}

} // namespace h5bat::tools
