#include "h5tools/common/terminal.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/system/file.hpp"

#include <charconv>

namespace h5bat::tools {
namespace {

/// A name as a field that stays one field, and that a spreadsheet does not take for a formula.
std::string header_field(const std::string& name) {
    std::string field = printable(name);
    const size_t start = field.find_first_not_of(' ');
    if (start != std::string::npos && field.find_first_of("=+-@") == start) field.insert(0, "'");
    if (field.find_first_of(",;\" ") == std::string::npos) return field;
    std::string quoted = "\"";
    for (const char letter : field) quoted.append(letter == '"' ? 2 : 1, letter);
    return quoted + '"';
}

/// In the fewest digits that read back as the same value of the column's own type.
void append_number(std::string& text, const ComponentValues& values, size_t row) {
    char digits[32];
    const char* end = visit_scalar(values.component->scalar, [&]<class T>(T) {
        const T value = values.component->load<T>(values.rows + row * values.row_size);
        return std::to_chars(std::begin(digits), std::end(digits), value).ptr;
    });
    text.append(digits, end - digits);
}

} // namespace

u64 write_csv(Scan& scan, const std::vector<Pick>& picks, const std::string& path) {
    const std::vector<NamedComponent> numbers = numbers_in(picks);
    std::optional<File> file;
    if (!path.empty()) file.emplace(path, File::Mode::create_or_write);
    std::string text;
    u64 written = 0;
    const auto flush = [&] {
        file ? file->write_at(written, std::as_bytes(std::span(text))) : emit(text);
        written += text.size();
        text.clear();
    };
    for (const NamedComponent& number : numbers) text += header_field(number.name) + ',';
    text.back() = '\n';
    flush();

    u64 particles = 0;
    const auto write_batch = [&](Batch& batch) {
        std::vector<ComponentValues> fields;
        fields.reserve(numbers.size());
        for (const NamedComponent& number : numbers) fields.push_back(batch.values(number));
        for (size_t row = 0; row < batch.count(); ++row) {
            for (const ComponentValues& values : fields) {
                append_number(text, values, row);
                text += ',';
            }
            text.back() = '\n';
        }
        flush();
        particles += batch.count();
    };
    scan.for_each(write_batch, file ? "writing" : "");
    if (file) file->close();
    return particles;
}

} // namespace h5bat::tools
