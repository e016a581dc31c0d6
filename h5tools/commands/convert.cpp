/// `convert` and `export` are one copy, with the connector on the writing side or on the reading side.

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/catalog.hpp"
#include "h5tools/common/interruption.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/settings.hpp"
#include "h5tools/copy/file_copy.hpp"
#include "h5tools/copy/job.hpp"
#include "layout/query/query.hpp"
#include "vol_connector/callbacks/callbacks.hpp"

#include <set>

namespace h5bat::tools {
namespace {

using Datasets = std::map<std::string, u64>;

Handle through_connector(Handle access, const Options& options) {
    select_connector(access, std::make_shared<Options>(options));
    return access;
}

size_t columns_among(const Datasets& datasets, const Layout& layout) {
    return std::count_if(datasets.begin(), datasets.end(),
                         [&](const auto& dataset) { return layout.match_column(dataset.first).has_value(); });
}

/// The user's options, with the layout that makes the most datasets columns unless they name one.
std::string with_layout(const std::string& file, const std::string& given, const Datasets& datasets) {
    if (datasets.empty()) fail(ErrorKind::argument, "{} has no datasets", file);
    std::vector<std::string> choices{given};
    if (!has_setting(given, "layout") && !has_setting(given, "steps")) {
        choices = {both_settings(given, "layout=h5part"), both_settings(given, "layout=gadget"),
                   both_settings(given, "layout=openpmd")};
    }
    std::pair<size_t, std::string> best;
    for (const std::string& choice : choices) {
        const size_t columns = columns_among(datasets, parse_options(choice).layout);
        if (columns > best.first) best = {columns, choice};
    }
    if (best.first != 0) return best.second;
    const auto largest = std::max_element(datasets.begin(), datasets.end(),
                                          [](const auto& a, const auto& b) { return a.second < b.second; });
    fail(ErrorKind::argument, "{}: no dataset is in a step. If {} holds particles, try --options '{}'", file,
         largest->first, suggest_layout(largest->first));
}

/// The command reports a failed read itself, so the connector need not.
Handle open_source(const std::string& file, Options options) {
    options.log = LogLevel::off;
    return open_to_read(file, through_connector(native_access(), options));
}

/// Fails if the view does not fit a step, and says in what way the copy will not be the original.
void review(const std::vector<StepEntry>& steps, const View& view) {
    std::set<std::string> remarks;
    for (const StepEntry& entry : steps) {
        const std::shared_ptr<StoredStep> step = entry.open();
        const Partition* particles = step->index().particles();
        if (particles == nullptr) continue;
        if (view.selects_all()) {
            if (!particles->keeps_rows())
                remarks.insert("the written order was not kept, so the copy is in stored order");
            continue;
        }
        about(entry.path, [&] { return Query(step, *particles, view); });
        if (!Layout{}.epoch_of(entry.path))
            remarks.insert(
                "counts and row numbers in the file's headers still describe all of its particles");
    }
    for (const std::string& remark : remarks) warn(remark);
}

bool has_positions(const StepEntry& entry) {
    const std::shared_ptr<StoredStep> step = entry.open();
    return step->index().particles() != nullptr && !step->index().particles()->axes.empty();
}

/// Where a copy goes.
struct Target {
    std::string path;
    std::optional<Options> connector;

    Handle access(Handle native) const {
        return connector ? through_connector(std::move(native), *connector) : std::move(native);
    }
};

/// Collective. Starts a draft on the root, and returns its path.
std::string start_draft(const Job& job, const Output& output, std::optional<Draft>& draft) {
    defer_interruptions();
    std::string path;
    job.comm().on_root([&] { path = draft.emplace(output).path(); });
    job.comm().broadcast(path);
    return path;
}

/// Collective. Returns the bytes of values copied. The target is a draft.
u64 copy_file(const Job& job, hid_t source, const Target& target, const std::string& label) {
    const Communicator& comm = job.comm();
    std::optional<FileCopy> copy;
    comm.all_or_none([&] { copy.emplace(source, comm, label); });
    Handle file = about(target.path, [&] {
        return Handle(
            H5Fcreate(target.path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, target.access(job.shared_access())));
    });
    try {
        copy->copy_together(file);
        if (comm.size() == 1) copy->finish_alone(file);
        file.close();
        comm.on_root([&] {
            if (copy->is_finished()) return;
            Handle alone(H5Fopen(target.path.c_str(), H5F_ACC_RDWR, target.access(native_access())));
            copy->finish_alone(alone);
            alone.close();
        });
    } catch (...) {
        if (comm.size() == 1) file = {};
        Draft::abandon(target.path);
        job.abort_others();
        throw;
    }
    return copy->bytes();
}

void report(const Request& request, const std::string& options, size_t steps, u64 bytes) {
    const std::string& output = request.output.path;
    if (request.json)
        return emit(
            object_json({{"output", output}, {"steps", u64{steps}}, {"bytes", bytes}, {"options", options}}));
    say(fmt::format("{}: {}, {} of data{}{}", output, counted(steps, "step"), byte_size(bytes),
                    options.empty() ? "" : ", with ", options));
}

void convert_as(const Job& job, const Request& request) {
    if (parse_options(request.options).has_view())
        fail(ErrorKind::argument, "convert takes no box, where or quality; cut a subset with h5bat export");
    Handle source;
    std::string options;
    job.comm().all_or_none([&] {
        // Through the connector, so that a file in subfiles can be converted again with other options.
        source = open_source(request.file, {});
        request.output.expect_free(request.file);
        options = with_layout(request.file, request.options, datasets_of(source));
    });
    // A rank reads a block of rows, whose particles may be anywhere.
    if (job.comm().size() > 1 && !has_setting(options, "aggregation"))
        options = both_settings(options, "aggregation=particles");
    std::optional<Draft> draft;
    const Target target{start_draft(job, request.output, draft), parse_options(options)};
    const u64 bytes = copy_file(job, source, target, "converting");
    job.comm().on_root([&] {
        draft->publish();
        const std::vector<StepEntry> steps = steps_of(request.output.path);
        if (std::none_of(steps.begin(), steps.end(), has_positions))
            warn("no step has positions, so nothing is indexed in space; name them with --options "
                 "positions=...");
        report(request, options, steps.size(), bytes);
    });
}

void export_as(const Job& job, const Request& request) {
    const Options options = parse_options(request.view);
    std::optional<Draft> draft;
    std::vector<StepEntry> steps;
    job.comm().on_root([&] {
        steps = steps_of(request.file);
        request.output.expect_free(request.file);
        review(steps, options.view);
    });
    const std::string path = start_draft(job, request.output, draft);
    Handle source;
    job.comm().all_or_none([&] { source = open_source(request.file, options); });
    const u64 bytes = copy_file(job, source, {path, {}}, "exporting");
    job.comm().on_root([&] {
        draft->publish();
        report(request, request.view, steps.size(), bytes);
    });
}

/// An error that gets this far is on every rank. The root alone reports it, and the others end quietly,
/// since a launcher would kill the root as soon as one of them had failed.
int as_job(void (*work)(const Job&, const Request&), const Request& request) {
    const Job job;
    try {
        work(job, request);
    } catch (const Error&) {
        if (job.comm().is_root()) throw;
    }
    return 0;
}

} // namespace

int convert(const Request& request) {
    return as_job(convert_as, request);
}

int export_file(const Request& request) {
    return as_job(export_as, request);
}

} // namespace h5bat::tools
