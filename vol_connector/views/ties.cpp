#include "vol_connector/views/ties.hpp"

#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/layouts/gadget.hpp"

#include <link.h>

namespace h5bat {
namespace {

/// A writer may open the file again for each step, and must not look at all the earlier ones each time.
constexpr size_t steps_seen_by_writer = 16;

[[noreturn]] void refuse(const Bystander& dataset, const std::string& tie, bool is_viewed) {
    fail(ErrorKind::argument, "it {}, {}. If it does not depend on those rows, give independent={}", tie,
         is_viewed ? "which the view changes" : "which keep= or row_order=stored has changed",
         quoted_name(dataset.path));
}

/// Without a view, only a file in which some step has lost its rows is searched.
std::vector<StepRows> steps_to_weigh(FileView& file) {
    OpenFile& opened = file.open_file();
    if (file.is_selective()) return file.rows_of_steps();
    // Earlier formats have no word of that in their note, and their first step stands for all.
    const bool has_lost_rows =
        opened.has_lost_rows() || (opened.has_virtual_stand_ins() &&
                                   std::ranges::any_of(file.rows_of_steps(1), &StepRows::has_lost_rows));
    if (!has_lost_rows) return {};
    return opened.access().writable ? file.rows_of_steps(steps_seen_by_writer) : file.rows_of_steps();
}

} // namespace

void expect_no_tie_within(FileView& file, const Bystander& dataset, const StepRows& step) {
    const bool is_viewed = file.cuts(step.group);
    if (step.population == 0 || (!is_viewed && !step.has_lost_rows)) return;
    if (step.kept != step.population && step.kept != 0 && !dataset.shape.empty() &&
        has_entry_for_each(dataset.shape, step.kept)) {
        if (!is_viewed) return;
        fail(ErrorKind::argument,
             "it is as long as the sample that keep= left of {}, and no view can follow what was added to a "
             "sample; h5bat convert makes a column of it",
             step.group);
    }
    if (dataset.may_number_rows)
        refuse(dataset, tie_of({{}, {}, true}, step.group, step.population), is_viewed);
}

bool expect_no_ties(FileView& file, const Bystander& dataset) {
    std::vector<StepRows> steps = steps_to_weigh(file);
    // A file of a snapshot may have its tables and none of its particles.
    if (steps.empty() && file.is_selective() && files_in_snapshot(file.root()) > 1 &&
        is_empty_part(file.root())) {
        if (dataset.may_number_rows) refuse(dataset, "may count or number the rows of the snapshot", true);
        return true;
    }
    u64 total = 0;
    bool is_any_changed = false;
    for (const StepRows& step : steps) {
        total += step.population;
        const bool is_viewed = file.cuts(step.group);
        if (step.population == 0 || (!is_viewed && !step.has_lost_rows) ||
            any_covers(step.independent, dataset.path))
            continue;
        is_any_changed = true;
        std::string tie = tie_of(dataset, step.group, step.population);
        if (tie.empty() && is_viewed && step.kept != 0) tie = tie_of(dataset, step.group, step.kept);
        if (!tie.empty()) refuse(dataset, tie, is_viewed);
    }
    if (is_any_changed && std::ranges::count(dataset.shape, total) != 0)
        refuse(dataset, tie_of(dataset, "all the steps together", total), file.is_selective());
    return !steps.empty();
}

void tell_of_idle_view(const OpenFile& file, LogLevel level) {
    static bool has_told = false;
    if (level == LogLevel::off || std::exchange(has_told, true)) return;
    log(level, LogLevel::warn,
        fmt::format(
            "{} has no particles in subfiles, so the view does not apply to it, or to any other such file. "
            "If it has particles, h5bat convert puts them there",
            file.folder().main_file()));
}

void expect_no_unsteered_yt() {
    static unsigned long long loads_without_yt = 0;
    struct Hunt {
        unsigned long long loads = 0;
        bool has_yt = false;
    } search;
    const auto look = [](dl_phdr_info* library, size_t, void* given) noexcept {
        auto& found = *static_cast<Hunt*>(given);
        found.loads = library->dlpi_adds;
        found.has_yt = std::string_view(library->dlpi_name).find("/yt/geometry/particle_oct_container.") !=
                       std::string_view::npos;
        return found.has_yt || found.loads == loads_without_yt ? 1 : 0;
    };
    if (!is_yt_steered) dl_iterate_phdr(look, &search);
    if (search.has_yt) {
        fail(ErrorKind::unsupported,
             "this process has loaded yt, which would keep an index of the view beside the snapshot and use "
             "it in "
             "later runs; import h5bat before loading the file, or cut the view out with h5bat export");
    }
    loads_without_yt = search.loads;
}

} // namespace h5bat
