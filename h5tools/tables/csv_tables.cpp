#include "h5tools/tables/csv.hpp"
#include "h5tools/tables/tracks.hpp"

namespace h5bat::tools {

u64 write_csv(Cursor& cursor, const std::vector<Pick>& picks, const std::string& path) {
    const std::vector<NamedComponent> numbers = numbers_in(picks);
    Csv csv(path);
    for (const NamedComponent& number : numbers) csv.add_text(number.name);
    csv.end_line();
    u64 particles = 0;
    const auto write_batch = [&](Batch& batch) {
        std::vector<ComponentValues> fields;
        fields.reserve(numbers.size());
        for (const NamedComponent& number : numbers) fields.push_back(batch.values(number));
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
