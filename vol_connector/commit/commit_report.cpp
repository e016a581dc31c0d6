#include "vol_connector/commit/commit_report.hpp"

#include "layout/base/text.hpp"

namespace h5bat {

void CommitReport::on_commit(const StepIndex& index, const StepChanges& changes, const PhaseTimes& times,
                             double staging_seconds) {
    const Partition* partition = index.particles();
    if (partition == nullptr) return;
    const bool finished = changes.finished;
    const bool samples = file_.write_options(index.path).keep < 1;
    file_.log(LogLevel::info,
              fmt::format("{}: {} particles in {} subfiles{}; stage {:.4f} s, plan {:.4f} s, "
                          "exchange {:.4f} s, sort {:.4f} s, "
                          "write {:.4f} s, publish {:.4f} s",
                          index.path, partition->particles(), partition->tree.leaves(),
                          partition->spatial || partition->batches.empty() ? ""
                          : finished && !partition->is_partial() ? " in written order, as it has no positions"
                                                                 : " in written order for now",
                          staging_seconds, times.plan, times.exchange, times.sort, times.write,
                          times.publish));
    passed_through_.warn_of_step(index,
                                 [&](const std::string& warning) { file_.log(LogLevel::warn, warning); });
    // A glob that is mistyped shows only here.
    static bool has_told_of_whole = false;
    if (!file_.is_lossy_in(index.path) && !std::exchange(has_told_of_whole, true))
        file_.log(
            LogLevel::warn,
            fmt::format("{} is written whole, as is all else that lossy_in does not match", index.path));
    const auto kept = changes.must_keep_rows.find(partition->rows);
    if (kept != changes.must_keep_rows.end()) {
        file_.log(is_news(kept->second) ? LogLevel::warn : LogLevel::info,
                  fmt::format("{} was kept whole and in written order, in spite of {}, because {}",
                              index.path, samples ? "keep=" : "row_order=stored", kept->second));
    } else if (finished && samples && partition->contents == Contents::all && !partition->batches.empty()) {
        file_.log(
            LogLevel::warn,
            fmt::format("{} was kept whole: keep= needs positions, and every row of every column written",
                        index.path));
    }
    if (partition->contents == Contents::sample && !partition->batches.empty() && samples)
        losses_.note_sample(index.path, partition->particles(), partition->rows);
    if (const std::string lost = losses_.news_of(index.path); !lost.empty())
        file_.log(is_news("losses") ? LogLevel::warn : LogLevel::info, lost);
    if (finished && has_unused_bounds() && !std::exchange(warned_of_bounds_, true))
        file_.log(LogLevel::warn, unused_bounds());
}

void CommitReport::note_column(const std::string& step, const ColumnSpec& spec) {
    ++columns_;
    for (const std::string& name : file_.options().write.indexing.names) {
        std::vector<NamedComponent> components;
        components.reserve(spec.components.size());
        for (const Component& component : spec.components)
            components.push_back({spec.name + component.suffix});
        if (IdIndexing::meant_by(name, components) != nullptr) indexed_.insert(name);
    }
    for (const ErrorBound& bound : file_.write_options(step).error_bounds) {
        has_met_bounds_ = true;
        if (is_name_for(bound.column, spec.name)) bounded_.try_emplace(bound.column, false);
        for (const Component& component : spec.components) {
            if (bound.names(spec, component)) bounded_[bound.column] |= component.is_float();
        }
    }
}

std::string CommitReport::unused_bounds() const {
    std::vector<std::string> problems;
    for (const ErrorBound& bound : file_.options().write.error_bounds) {
        const auto found = bounded_.find(bound.column);
        if (columns_ == 0 || !has_met_bounds_ || bound.column.empty() ||
            (found != bounded_.end() && found->second))
            continue;
        problems.push_back(found == bounded_.end()
                               ? fmt::format("there is no column \"{}\"", bound.column)
                               : fmt::format("\"{}\" is an integer or text column, and those are never lossy",
                                             bound.column));
    }
    return problems.empty()
               ? ""
               : fmt::format("error_bound: {}; nothing was lost, and what no bound names is exact",
                             joined(problems, "; "));
}

void CommitReport::at_close() {
    passed_through_.warn_of_rest([&](const std::string& warning) { file_.log(LogLevel::warn, warning); });
    if (const std::string lost = std::exchange(losses_, {}).total(); !lost.empty())
        file_.log(LogLevel::warn, lost);
    for (const std::string& name : file_.options().write.indexing.names) {
        if (columns_ != 0 && !indexed_.contains(name))
            file_.log(LogLevel::warn,
                      fmt::format("index: there is no column \"{}\", so it was not indexed", name));
    }
    const std::string problem = unused_bounds();
    columns_ = 0;
    if (!problem.empty()) fail(ErrorKind::argument, "{}: {}", file_.access().name, problem);
}

} // namespace h5bat
