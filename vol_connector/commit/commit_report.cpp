#include "vol_connector/commit/commit_report.hpp"

#include "layout/base/text.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <fmt/format.h>

#include <set>

namespace h5bat {

void Losses::note_zeroed(const std::string& step, const ColumnSpec& spec, u64 count) {
    OfStep& losses = steps_[step];
    Part& part = losses.zeroed[spec.name];
    part = {part.lost + count, spec.rows() * std::max<u64>(spec.cells_per_row(), spec.components.size())};
    losses.is_news = losses.is_news || count != 0;
}

void Losses::note_sample(const std::string& step, u64 kept, u64 population) {
    OfStep& losses = steps_[step];
    losses.is_news = losses.is_news || losses.dropped.lost != population - kept;
    losses.dropped = {population - kept, population};
}

std::string Losses::OfStep::text() const {
    std::vector<std::string> columns;
    for (const auto& [name, part] : zeroed) {
        if (part.lost != 0) columns.push_back(fmt::format("{} of {} in {}", part.lost, part.whole, name));
    }
    std::vector<std::string> causes;
    if (!columns.empty()) causes.push_back("error_bound rounded values to zero: " + joined(columns));
    if (dropped.lost != 0)
        causes.push_back(fmt::format("keep dropped {} of {} particles", dropped.lost, dropped.whole));
    return joined(causes, "; ");
}

std::string Losses::news_of(const std::string& step) {
    const auto found = steps_.find(step);
    if (found == steps_.end() || !std::exchange(found->second.is_news, false)) return {};
    ++times_told_;
    return fmt::format("{}: {}", step, found->second.text());
}

std::string Losses::total() const {
    if (times_told_ < 2) return {};
    OfStep sum;
    const auto add = [](Part& to, const Part& more) { to = {to.lost + more.lost, to.whole + more.whole}; };
    for (const auto& entry : steps_) {
        for (const auto& [name, part] : entry.second.zeroed) add(sum.zeroed[name], part);
        add(sum.dropped, entry.second.dropped);
    }
    return fmt::format("in {} step{}, {}", steps_.size(), steps_.size() == 1 ? "" : "s", sum.text());
}

std::string sample_notice(const std::string& step, u64 kept, u64 population) {
    return fmt::format("{} is a sample: it was written with keep=, which left {} of its {} particles", step,
                       kept, population);
}

void PassedThrough::note(Companion dataset, std::string step, std::string reason) {
    constexpr size_t most_kept = 4096;
    if (dataset.shape.empty()) return;
    if (by_path_.size() == most_kept) by_path_.clear();
    const std::string path = dataset.name;
    by_path_[path] = {std::move(dataset), std::move(step), std::move(reason)};
}

void PassedThrough::warn_once(const Passed& passed, const std::string& step, Warn warn) {
    // Never destroyed, as steps commit at exit after the static destructors have run.
    static auto* said = new std::set<std::pair<std::string, std::string>>;
    if (!said->emplace(relative_path(step, passed.dataset.name).value_or(""), passed.reason).second) return;
    warn(fmt::format("{} stays in the main file, where a box or a where cannot test it, because {}",
                     passed.dataset.name, passed.reason));
}

void PassedThrough::warn_of_step(const StepIndex& index, Warn warn) {
    const u64 rows = index.particles()->rows;
    std::erase_if(by_path_, [&](const auto& entry) {
        const auto& [path, passed] = entry;
        if (passed.step.empty() ? !relative_path(index.path, path) : passed.step != index.path) return false;
        const std::vector<u64>& shape = passed.dataset.shape;
        if ((rows > 1 && (shape.front() == rows || (shape.size() == 2 && shape.back() == rows))) ||
            passed.dataset.longest > rows)
            warn_once(passed, index.path, warn);
        return true;
    });
}

void PassedThrough::warn_of_rest(Warn warn) {
    for (const auto& [path, passed] : std::exchange(by_path_, {})) {
        if (!passed.step.empty() && std::max(passed.dataset.shape.front(), passed.dataset.longest) > 1)
            warn_once(passed, passed.step, warn);
    }
}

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
        auto components = mapped(spec.components, [&](const Component& component) {
            return NamedComponent{spec.name + component.suffix};
        });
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
