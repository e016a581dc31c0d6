#pragma once

#include "layout/system/file.hpp"
#include "layout/tree/component.hpp"

namespace h5bat::tools {

/// Writes comma-separated values, a field at a time.
class Csv {
public:
    /// An empty `path` is standard output.
    explicit Csv(const std::string& path);

    /// As a field that stays one field, and that a spreadsheet does not take for a formula.
    void add_text(const std::string& text);

    /// In the fewest digits that read back as the same value of its own type.
    void add(const ComponentValues& values, size_t row);
    void add(double number);

    /// Digits, or nothing.
    void add_plain(std::string_view field);

    void end_line();
    void close();

private:
    void flush();

    std::optional<File> file_;
    std::string text_;
    u64 written_ = 0;
};

} // namespace h5bat::tools
