#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/options/values.hpp"

namespace h5bat::tools {
namespace {

/// What a list gives for one of `count` quantities. A single item serves for all.
std::string item_for(const std::string& list, size_t axis, size_t count) {
    const std::vector<std::string> items = split(list, ',');
    if (items.size() != 1 && items.size() != count)
        fail(ErrorKind::argument, "it has {} items, for {}", items.size(),
             count == 1 ? "one quantity" : "two quantities");
    return items[axis % items.size()];
}

void set_ranges(std::vector<Binning>& binnings, const std::string& list) {
    const std::vector<std::string> items = split_numbers(plain_ascii(list));
    size_t next = 0;
    const auto expect = [](bool holds) {
        if (!holds) fail(ErrorKind::argument, "give LOW,HIGH or auto for each quantity");
    };
    for (Binning& binning : binnings) {
        expect(next < items.size());
        if (lowered(items[next++]) == "auto") continue;
        expect(next < items.size());
        const std::vector<double> ends = parse_numbers(items[next - 1] + "," + items[next]);
        binning.range = {ends[0], ends[1]};
        ++next;
    }
    expect(next == items.size());
}

HistogramRequest histogram_request(const Request& request) {
    HistogramRequest asked{.weight = request.weight};
    for (const std::string& list : request.quantities)
        std::ranges::copy(split_outside_brackets(list), std::back_inserter(asked.quantities));
    const size_t count = asked.quantities.size();
    asked.binnings.resize(count);
    expect_valid(asked.binnings);
    for (size_t axis = 0; axis < count; ++axis) {
        Binning& binning = asked.binnings[axis];
        binning.bins =
            about("--bins", [&] { return parse_count(item_for(request.bins, axis, count), max_bins); });
        binning.is_logarithmic =
            request.log_scale || about("--scale", [&] {
                return parse_choice(item_for(request.scale, axis, count), "linear, log") == 1;
            });
    }
    if (!request.range.empty()) about("--range", [&] { set_ranges(asked.binnings, request.range); });
    expect_valid(asked.binnings);
    return asked;
}

} // namespace

int histogram(const Request& typed) {
    const Output& output = typed.output;
    if (!output.path.empty() && output.extension() != "csv")
        fail(ErrorKind::argument, "{}: the name must end in .csv", output.path);
    Question question(typed);
    const auto& [data, step, request, view] = question;
    const HistogramRequest asked = histogram_request(request);
    if (!output.path.empty()) question.expect_free_output();
    const Histogram result = histogram_of(step.parts, view, asked, Shares("counting"));
    if (result.in_no_bin != 0 && !request.json) {
        warn(fmt::format("{} of the {} that were read are in no bin", grouped(result.in_no_bin),
                         counted(result.matches, "particle")));
    }
    if (!output.path.empty()) {
        Draft draft(output);
        write_csv(result, asked, view.is_sample(), draft.path());
        draft.publish();
    }
    if (request.json) {
        emit(histogram_json(step.path, asked, result));
    } else if (output.path.empty()) {
        write_csv(result, asked, view.is_sample(), {});
    } else {
        say(fmt::format("{}: {} of {}", output.path, counted(result.values.size(), "bin"), step.path));
    }
    return 0;
}

} // namespace h5bat::tools
