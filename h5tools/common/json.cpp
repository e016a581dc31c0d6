#include "h5tools/common/json.hpp"

#include <nlohmann/json.hpp>

#include <cmath>

namespace h5bat::tools {
namespace {

using Json = nlohmann::ordered_json;

std::string text_of(const Json& json) {
    return json.dump(2, ' ', true, Json::error_handler_t::replace) + "\n";
}

template <class Item, class Convert>
Json list_of(const std::vector<Item>& items, Convert convert) {
    Json list = Json::array();
    for (const Item& item : items) list.push_back(convert(item));
    return list;
}

Json of_fields(const Fields& fields) {
    Json object = Json::object();
    for (const auto& [name, value] : fields)
        object[name] = std::visit([](const auto& one) { return Json(one); }, value);
    return object;
}

Json of_box(const Box& box, size_t axes) {
    return {{"low", std::vector(box.low.begin(), box.low.begin() + axes)},
            {"high", std::vector(box.high.begin(), box.high.begin() + axes)}};
}

Json of_component(const ComponentSummary& component) {
    const Tally& tally = component.tally;
    return {{"name", component.name},
            {"finite", tally.count},
            {"min", tally.min},
            {"max", tally.max},
            {"mean", tally.count == 0 ? infinity : tally.mean},
            {"deviation", tally.count == 0 ? infinity : std::sqrt(tally.variance())}};
}

Json of_column(const ColumnSummary& column) {
    return {{"name", column.name},
            {"type", column.type},
            {"shape", column.shape},
            {"bytes", column.bytes},
            {"stored_bytes", column.stored_bytes},
            {"lossy", column.lossy},
            {"per_particle", column.per_particle},
            {"components", list_of(column.components, of_component)}};
}

Json of_step(const StepSummary& step) {
    const size_t axes = step.positions.size();
    const auto of_subfile = [&](const SubfileSummary& subfile) {
        return Json{{"particles", subfile.particles}, {"bounds", of_box(subfile.bounds, axes)}};
    };
    return {{"path", step.path},
            {"particles", step.particles},
            {"population", step.population},
            {"bytes", step.bytes},
            {"disk_bytes", step.disk_bytes},
            {"written_order", step.keeps_rows},
            {"options", step.options},
            {"positions", step.positions},
            {"bounds", of_box(step.bounds, axes)},
            {"columns", list_of(step.columns, of_column)},
            {"subfiles", list_of(step.subfiles, of_subfile)}};
}

} // namespace

std::string object_json(const Fields& fields) {
    return text_of(of_fields(fields));
}

std::string report_json(const Fields& fields, const std::string& list_name,
                        const std::vector<Fields>& items) {
    Json report = of_fields(fields);
    report[list_name] = list_of(items, of_fields);
    return text_of(report);
}

std::string list_json(const std::string& list_name, const std::vector<std::string>& objects) {
    return text_of(
        {{list_name, list_of(objects, [](const std::string& text) { return Json::parse(text); })}});
}

std::string histogram_json(const std::string& step, const HistogramRequest& request,
                           const Histogram& histogram) {
    const auto shaped = [&](const auto& cells) {
        if (histogram.edges.size() == 1) return Json(cells);
        const auto width = static_cast<std::ptrdiff_t>(histogram.edges.back().size() - 1);
        Json rows = Json::array();
        for (auto row = cells.begin(); row != cells.end(); row += width)
            rows.push_back(std::vector(row, row + width));
        return rows;
    };
    return text_of({{"step", step},
                    {"quantities", request.quantities},
                    {"edges", histogram.edges},
                    {"values", shaped(histogram.values)},
                    {"errors", shaped(histogram.errors)},
                    {"counts", shaped(histogram.counts)},
                    {"in_no_bin", histogram.in_no_bin}});
}

std::string step_json(const StepSummary& step) {
    Json json = of_step(step);
    json["finite_bounds"] = of_box(step.finite_bounds, max_axes);
    json["species"] = list_of(step.species, [](const SpeciesSummary& one) {
        return Json{{"name", one.name}, {"number", one.number}, {"particles", one.particles}};
    });
    return text_of(json);
}

std::string info_json(const std::string& file, const std::vector<StepSummary>& steps,
                      u64 unreferenced_bytes) {
    return text_of(
        {{"file", file}, {"steps", list_of(steps, of_step)}, {"unreferenced_bytes", unreferenced_bytes}});
}

} // namespace h5bat::tools
