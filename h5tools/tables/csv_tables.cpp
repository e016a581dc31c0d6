#include "h5tools/common/terminal.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/system/file.hpp"
#include "layout/tree/component.hpp"

#include <charconv>

namespace h5bat::tools {
namespace {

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

template <class Number>
void append_number(std::string& text, Number number) {
    char shortest[32];
    text.append(shortest, std::to_chars(std::begin(shortest), std::end(shortest), number).ptr);
    text += ',';
}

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

} // namespace

u64 write_csv(Cursor& cursor, const std::vector<Pick>& picks, const std::string& path) {
    const std::vector<NamedComponent> numbers = numbers_in(picks);
    Csv csv(path);
    for (const NamedComponent& number : numbers) csv.add_text(number.name);
    csv.end_line();
    u64 particles = 0;
    const auto write_batch = [&](Batch& batch) {
        auto fields = mapped(numbers, [&](const NamedComponent& number) { return batch.values(number); });
        for (size_t row = 0; row < batch.count(); ++row) {
            for (const ComponentValues& values : fields) csv.add(values, row);
            csv.end_line();
        }
        particles += batch.count();
    };
    cursor.for_each(write_batch, Shares("writing", !path.empty()));
    csv.close();
    return particles;
}

void write_csv(const Histogram& histogram, const HistogramRequest& request, bool with_errors,
               const std::string& path) {
    Csv csv(path);
    for (const std::string& quantity : request.quantities) {
        for (const char* end : {"_low", "_high"}) csv.add_text(quantity + end);
    }
    csv.add_text(request.weight.empty() ? "count" : "sum");
    if (with_errors) csv.add_plain("error,sampled");
    csv.end_line();
    const size_t last_bins = histogram.edges.back().size() - 1;
    for (size_t cell = 0; cell < histogram.values.size(); ++cell) {
        for (const std::vector<double>& edges : histogram.edges) {
            const size_t bin = &edges == &histogram.edges.back() ? cell % last_bins : cell / last_bins;
            csv.add(edges[bin]);
            csv.add(edges[bin + 1]);
        }
        const std::string count = std::to_string(histogram.counts[cell]);
        request.weight.empty() && !with_errors ? csv.add_plain(count) : csv.add(histogram.values[cell]);
        if (with_errors) csv.add(histogram.errors[cell]);
        if (with_errors) csv.add_plain(count);
        csv.end_line();
    }
    csv.close();
}

void write_csv(const Tracks& tracks, RowsAt rows_at, const std::string& path) {
    const std::vector<NamedComponent> numbers =
        tracks.picks.empty() ? std::vector<NamedComponent>{} : numbers_in(tracks.picks);
    Csv csv(path);
    csv.add_text("step");
    csv.add_text(tracks.id_name);
    csv.add_text("present");
    for (const NamedComponent& number : numbers) csv.add_text(number.name);
    csv.end_line();
    for (size_t step = 0; step < tracks.steps.size(); ++step) {
        const Aligned rows = rows_at(step);
        std::vector<ComponentValues> fields;
        for (const NamedComponent& number : numbers) {
            const size_t pick =
                std::ranges::find(tracks.picks, number.column, &Pick::column) - tracks.picks.begin();
            fields.push_back(number.column->spec.values(
                number.component, rows.columns.empty() ? nullptr : rows.columns[pick].data()));
        }
        for (size_t place = 0; place < tracks.ids.size(); ++place) {
            const bool is_present = rows.present[place] != 0;
            csv.add_text(tracks.steps[step]);
            csv.add_plain(tracks.ids.text_of(tracks.ids.ordinals()[place]));
            csv.add_plain(is_present ? "1" : "0");
            for (const ComponentValues& values : fields)
                is_present ? csv.add(values, place) : csv.add_plain("");
            csv.end_line();
        }
    }
    csv.close();
}

} // namespace h5bat::tools
