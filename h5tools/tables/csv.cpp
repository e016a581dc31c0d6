#include "h5tools/tables/csv.hpp"

#include "h5tools/common/terminal.hpp"

#include <charconv>

namespace h5bat::tools {
namespace {

template <class Number>
void append_number(std::string& text, Number number) {
    char shortest[32];
    text.append(shortest, std::to_chars(std::begin(shortest), std::end(shortest), number).ptr);
    text += ',';
}

} // namespace

Csv::Csv(const std::string& path) {
    if (!path.empty()) file_.emplace(path, File::Mode::output);
}

void Csv::add_text(const std::string& text) {
    std::string field = printable(text);
    const size_t start = field.find_first_not_of(' ');
    if (start != std::string::npos && field.find_first_of("=+-@") == start) field.insert(0, "'");
    if (field.find_first_of(",;\" ") == std::string::npos) return add_plain(field);
    text_ += '"';
    for (const char letter : field) text_.append(letter == '"' ? 2 : 1, letter);
    text_ += "\",";
}

void Csv::add(const ComponentValues& values, size_t row) {
    visit_scalar(values.component->scalar, [&]<class T>(T) {
        append_number(text_, values.component->load<T>(values.rows + row * values.row_size));
    });
}

void Csv::add(double number) {
    append_number(text_, number);
}

void Csv::add_plain(std::string_view field) {
    text_.append(field) += ',';
}

void Csv::end_line() {
    text_.back() = '\n';
    if (text_.size() >= mib) flush();
}

void Csv::flush() {
    file_ ? file_->write_at(written_, std::as_bytes(std::span(text_))) : emit(text_);
    written_ += text_.size();
    text_.clear();
}

void Csv::close() {
    flush();
    if (file_) file_->close();
}

} // namespace h5bat::tools
