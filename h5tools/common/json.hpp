/// Every JSON document that the command prints or serves. They share one translation unit, since the JSON
/// library is slow to compile. Numbers that are not finite become null, and bytes that are not UTF-8 are
/// replaced.
#pragma once

#include "h5tools/common/step_summary.hpp"
#include "layout/query/histogram.hpp"

#include <variant>

namespace h5bat::tools {

using Fields = std::vector<std::pair<std::string, std::variant<std::string, u64, bool>>>;

/// One flat object.
std::string object_json(const Fields& fields);

/// An object with the `fields`, and with `items` as a list under `list_name`.
std::string report_json(const Fields& fields, const std::string& list_name, const std::vector<Fields>& items);

/// The objects that those two give, as a list under `list_name`.
std::string list_json(const std::string& list_name, const std::vector<std::string>& objects);

std::string histogram_json(const std::string& step, const HistogramRequest& request,
                           const Histogram& histogram);
std::string step_json(const StepSummary& step);
std::string info_json(const std::string& file, const std::vector<StepSummary>& steps, u64 unreferenced_bytes);

} // namespace h5bat::tools
