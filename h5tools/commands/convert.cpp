/// `convert` and `export` are one copy, with the connector on the writing side or on the reading side.

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/data_set.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/copy/copy_plan.hpp"
#include "h5tools/copy/file_creation.hpp"
#include "h5tools/copy/job.hpp"
#include "layout/query/query.hpp"
#include "layout/read/fetch.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/paths.hpp"
#include "vol_connector/main_file/bystanders.hpp"
#include "vol_connector/main_file/note.hpp"
#include "vol_connector/objects/object.hpp"

#include <list>
#include <set>

namespace h5bat::tools {
namespace {

Handle through_connector(Handle access, const Options& options) {
    select_connector(access, std::make_shared<Options>(options));
    return access;
}

/// Fails if the view does not fit a step, and says in what way the copy will not be the original.
void review(const std::vector<Step>& steps, const View& view) {
    bool lost_order = false;
    for (const Step& joined : steps) {
        const Part& step = joined.parts.front();
        if (particles_of(*step).rows == 0) continue;
        tell_if_sample(*step);
        lost_order = lost_order || !particles_of(*step).keeps_rows();
        if (!view.selects_all() && view.applies_to(joined.path))
            about(joined.path, [&] { return Query(step, particles_of(*step), view); });
    }
    if (view.selects_all() && lost_order)
        warn("the written order was not kept, so the copy is in stored order");
}

/// Where a copy goes.
struct Destination {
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
u64 copy_file(const Job& job, const std::vector<Handle>& sources, const Destination& target,
              const std::string& label) {
    const Communicator& comm = job.comm();
    const std::vector<hid_t> parts(sources.begin(), sources.end());
    std::optional<FileCopy> copy;
    Handle creation;
    comm.all_or_none(
        [&] { creation = creation_like(parts.front(), copy.emplace(parts, comm, label).bytes()); });
    Handle file = about(target.path, [&] {
        return Handle(
            H5Fcreate(target.path.c_str(), H5F_ACC_TRUNC, creation, target.access(job.shared_access())));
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
        comm.on_root([&] {
            if (parts.size() == 1) return;
            Handle joined(H5Fopen(target.path.c_str(), H5F_ACC_RDWR, native_access()));
            describe_as_one_file(joined, parts);
            joined.close();
        });
        comm.on_root([&] { copy_user_block(parts.front(), target.path); });
    } catch (...) {
        if (comm.size() == 1) file = {};
        Draft::abandon(target.path);
        job.abort_others();
        throw;
    }
    return copy->bytes();
}

struct Copied {
    std::vector<std::string> outputs;
    std::string options;
    std::set<std::string> steps;
    u64 bytes = 0;
};

void report(const Request& request, const Copied& copied) {
    const auto& [outputs, options, steps, bytes] = copied;
    if (request.json) {
        return emit(object_json({{"output", request.output.path},
                                 {"steps", u64{steps.size()}},
                                 {"bytes", bytes},
                                 {"options", options}}));
    }
    say(fmt::format("{}: {}, {} of data{}{}", name_some(outputs), counted(steps.size(), "step"),
                    byte_size(bytes), options.empty() ? "" : ", with ", options));
}

/// Collective. Has `copy` write each planned output into a draft, and publishes them when all are whole.
void copy_all(
    const Job& job, const Request& request, const Options& reading,
    FunctionRef<void(const PlannedCopy&, const std::vector<Handle>&, const std::string&, Copied&)> copy) {
    std::vector<PlannedCopy> plan;
    job.comm().on_root([&] { plan = plan_copies(request.file, request.output, request.one_file); });
    job.comm().broadcast(plan);
    std::list<std::optional<Draft>> drafts;
    Copied copied;
    for (const PlannedCopy& planned : plan) {
        std::vector<Handle> sources;
        job.comm().all_or_none([&] {
            for (const std::string& file : planned.sources)
                sources.push_back(open_through_connector(file, reading));
        });
        copy(planned, sources, start_draft(job, planned.output, drafts.emplace_back()), copied);
        copied.outputs.push_back(planned.output.path);
    }
    job.comm().on_root([&] {
        auto draft = drafts.begin();
        for (const PlannedCopy& planned : plan) {
            (*draft++)->publish();
            if (planned.is_unnamed) mark_as_unnamed(planned);
        }
        report(request, copied);
    });
}

void convert_as(const Job& job, const Request& request) {
    if (parse_options(request.options).has_view())
        fail(ErrorKind::argument,
             "convert takes no box, sphere, where or quality; cut a subset with h5bat export");
    const std::string& given = request.options;
    // A rank reads a block of rows, whose particles may be anywhere.
    const std::string sharing =
        job.comm().size() > 1 && !has_setting(given, "aggregation") ? "aggregation=particles" : "";
    // It reads through the connector, so that a file in subfiles can be converted again with other options.
    Options reading;
    reading.independent = parse_options(given).independent;
    copy_all(job, request, reading,
             [&](const PlannedCopy& planned, const std::vector<Handle>& sources, const std::string& draft,
                 Copied& copied) {
                 const std::string& file = planned.sources.front();
                 job.comm().on_root([&] {
                     if (!object_behind(sources.front())->file->has_lost_rows()) return;
                     for (const Step& step : steps_of(file)) tell_if_sample(*step.parts.front());
                 });
                 std::optional<Options> options;
                 job.comm().all_or_none([&] {
                     Datasets datasets;
                     for (const Handle& source : sources) datasets.merge(datasets_of(source));
                     // A file of a snapshot may have none of its particles.
                     if (sources.size() == 1 && files_in_snapshot(sources.front()) > 1 &&
                         is_empty_part(sources.front()))
                         return;
                     options = about(
                         file, [&] { return recognise_layout(sources.front(), datasets, given, sharing); });
                     if (options->write.loses_rows()) {
                         options->foreseen = std::make_shared<std::vector<Bystander>>(
                             bystanders_at(Handle(H5Gopen2(sources.front(), "/", H5P_DEFAULT)), "/",
                                           options->layout, options->independent));
                     }
                     if (options->keeps_particles_native()) options.reset();
                 });
                 copied.bytes += copy_file(job, sources, {draft, options}, "converting");
                 job.comm().on_root([&] {
                     if (!options) return;
                     if (!read_file_id(draft))
                         fail(ErrorKind::argument,
                              "{}: none of its datasets can be a column, for the reasons above", file);
                     const std::vector<Step> steps = steps_of(draft);
                     if (std::ranges::none_of(steps, [](const Step& step) {
                             return step.parts.front()->frame().has_positions;
                         }))
                         warn("no step has positions, so nothing is indexed in space; name them with "
                              "--options positions=...");
                     for (const Step& step : steps) copied.steps.insert(step.path);
                     copied.options = options->text;
                 });
             });
}

/// Those of the files that are to be copied, each file's by itself.
std::vector<Step> steps_to_export(const Request& request) {
    std::vector<Step> steps;
    DataSet data = open_data({request.file}, request.one_file, IfMissing::go_on);
    for (Snapshot& snapshot : data.snapshots()) {
        for (const std::string& file : holders_of(data, snapshot))
            std::ranges::copy(steps_of(file), std::back_inserter(steps));
    }
    return steps;
}

/// For each step, the path of a dataset that has a row for each particle.
std::set<std::string> yardsticks_of(const std::vector<Step>& steps) {
    std::map<std::string, std::string> by_step;
    for (const Step& joined : steps) {
        for (const StoredColumn& column : particles_of(*joined.parts.front()).columns) {
            const std::string& name = column.spec.name;
            if (name != "/") by_step.try_emplace(joined.path, join_path(joined.path, name));
        }
    }
    std::set<std::string> paths;
    for (const auto& entry : by_step) paths.insert(entry.second);
    return paths;
}

u64 rows_in(const std::string& file, const std::set<std::string>& datasets) {
    const Handle main = open_through_connector(file, {});
    u64 rows = 0;
    for (const std::string& path : datasets) {
        if (!has_link(main, path)) continue;
        const Handle dataset(H5Dopen2(main, path.c_str(), H5P_DEFAULT));
        const std::vector<u64> shape = shape_of(Handle(H5Dget_space(dataset)));
        rows += shape.empty() ? 0 : shape.front();
    }
    return rows;
}

void export_as(const Job& job, const Request& typed) {
    parse_options(typed.view);
    Request request = typed;
    std::vector<Step> steps;
    View view;
    std::set<std::string> yardsticks;
    job.comm().on_root([&] {
        steps = steps_to_export(typed);
        request = as_spelled_in(steps, typed);
        view = view_of(request);
        review(steps, view);
        if (!view.selects_all()) yardsticks = yardsticks_of(steps);
    });
    job.comm().broadcast(request.view);
    job.comm().broadcast(view.ids);
    Options options = parse_options(request.view);
    options.view.ids = view.ids;
    u64 offered = 0;
    u64 taken = 0;
    copy_all(job, request, options,
             [&](const PlannedCopy& planned, const std::vector<Handle>& sources, const std::string& draft,
                 Copied& copied) {
                 copied.bytes += copy_file(job, sources, {draft, {}}, "exporting");
                 copied.options = request.view;
                 for (const Step& step : steps) copied.steps.insert(step.path);
                 job.comm().on_root([&] {
                     if (yardsticks.empty()) return;
                     for (const std::string& file : planned.sources) offered += rows_in(file, yardsticks);
                     taken += rows_in(draft, yardsticks);
                 });
             });
    if (taken < offered)
        warn(fmt::format("the view left out {} of {}", grouped(offered - taken),
                         counted(offered, "particle")));
}

/// An error that gets this far is on every rank. The root alone reports it, and the others end quietly,
/// since a launcher would kill the root as soon as one of them had failed.
int as_job(void (*work)(const Job&, const Request&), const Request& request) {
    const Job job;
    const CheckedReads checked;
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
