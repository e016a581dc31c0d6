#include "vol_connector/commit/losses.hpp"

#include "layout/base/text.hpp"

#include <fmt/format.h>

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

} // namespace h5bat
