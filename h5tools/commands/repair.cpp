#include "h5tools/repair/repair.hpp"

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/owner.hpp"
#include "h5tools/pair/waste.hpp"

#include <fmt/format.h>

#include <optional>

namespace h5bat::tools {
namespace {

/// Runs `work` with a callback that draws its progress.
template <class Work>
auto with_progress(const char* label, Work work) {
    std::optional<Progress> progress;
    u64 shown = 0;
    return work([&](u64 done, u64 total) {
        if (!progress) progress.emplace(label, total);
        progress->advance(done - std::exchange(shown, done));
    });
}

/// What a report has to say of single files and objects.
class Findings {
public:
    void add(const std::string& kind, const std::string& path, const std::string& detail = {}) {
        items_.push_back({{"kind", kind}, {"path", path}, {"detail", detail}});
        table_.push_back({kind, path + (path.empty() || detail.empty() ? "" : ": ") + detail});
    }

    /// Returns the JSON if that is wanted, and otherwise prints the report.
    std::string give(const Request& request, Fields totals, const std::string& verdict) const {
        if (request.files.size() > 1) totals.insert(totals.begin(), {"file", request.file});
        if (request.json) return report_json(totals, "findings", items_);
        say_table(table_, "<<");
        say(verdict);
        return {};
    }

private:
    std::vector<Fields> items_;
    Table table_;
};

struct Outcome {
    bool is_sound;
    std::string json;
};

Outcome verify_one(const Request& request) {
    const VerifyReport report = with_progress(
        "verifying", [&](const RepairProgress& progress) { return h5bat::verify(request.file, progress); });
    Findings findings;
    for (const Damage& damage : report.damage) findings.add("damaged", damage.file, damage.problem);
    for (const std::string& path : report.leftovers) findings.add("leftover", path);
    const Waste waste = waste_beside(request.file);
    const std::set<std::string> listed(report.leftovers.begin(), report.leftovers.end());
    for (const Waste::Item& item : waste.items) {
        if (!listed.contains(item.path)) findings.add("unreferenced", item.path, item.reason);
    }
    std::string json =
        findings.give(request,
                      {{"sound", report.sound()},
                       {"recoverable", report.recoverable},
                       {"steps", report.steps},
                       {"subfiles", report.subfiles},
                       {"bytes", report.bytes},
                       {"unreferenced_bytes", waste.bytes()}},
                      fmt::format("{}: {}; checked {}, {}, {}{}", request.file,
                                  report.sound() ? "sound" : counted(report.damage.size(), "problem"),
                                  counted(report.steps, "step"), counted(report.subfiles, "subfile"),
                                  byte_size(report.bytes), report.recoverable ? ". Try h5bat recover" : ""));
    if (!request.json && !waste.items.empty()) say(advice_on(waste, request.file));
    return {report.sound(), std::move(json)};
}

Outcome recover_one(const Request& request) {
    const RecoverReport report = with_progress("recovering", [&](const RepairProgress& progress) {
        return h5bat::recover(request.file, {request.file_id}, progress);
    });
    Findings findings;
    for (const std::string& step : report.restored) findings.add("restored", step);
    for (const Loss& loss : report.lost) findings.add("lost", loss.object, loss.reason);
    for (const std::string& path : report.removed) findings.add("removed", path);
    for (const std::string& note : report.notes) findings.add("note", "", note);
    if (!report.original.empty()) findings.add("kept", report.original, "the main file as it was");
    const bool is_whole = report.damaged_steps == 0;
    const char* const if_not_rebuilt = report.sound ? "healthy" : "not changed";
    std::string json = findings.give(
        request,
        {{"rebuilt", report.rebuilt},
         {"cause", report.cause},
         {"steps", u64{report.steps.size()}},
         {"damaged_steps", report.damaged_steps}},
        fmt::format("{}: {}, with {}{}{}", request.file, report.rebuilt ? "rebuilt" : if_not_rebuilt,
                    counted(report.steps.size(), "step"), report.rebuilt ? " (" + report.cause + ")" : "",
                    is_whole ? ""
                             : fmt::format("; {} cannot be read in full",
                                           counted(report.damaged_steps, "committed step"))));
    return {report.sound, std::move(json)};
}

/// Of several files, one that cannot be examined does not stop the others. Returns the exit status.
int for_each_file(Request request, Outcome (*examine)(const Request&)) {
    const std::vector<std::string> files = main_files_among(request.files);
    if (files.size() == 1) request.files = files;
    std::vector<std::string> reports;
    bool are_sound = true;
    for (const std::string& file : files) {
        request.file = file;
        try {
            Outcome outcome = examine(request);
            are_sound = are_sound && outcome.is_sound;
            reports.push_back(std::move(outcome.json));
        } catch (const Error& error) {
            if (files.size() == 1) throw;
            warn(error.what());
            are_sound = false;
            reports.push_back(object_json({{"file", file}, {"error", error.what()}}));
        }
    }
    warn_of_partial_snapshots(files);
    if (request.json) emit(files.size() == 1 ? reports.front() : list_json("files", reports));
    return are_sound ? 0 : 1;
}

} // namespace

int verify(const Request& request) {
    return for_each_file(request, verify_one);
}

int recover(const Request& request) {
    if (!request.file_id.empty() && request.files.size() > 1)
        fail(ErrorKind::argument, "--file-id chooses the steps of one file; name only that");
    return for_each_file(request, recover_one);
}

} // namespace h5bat::tools
