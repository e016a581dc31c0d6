#include "h5tools/common/spelling.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/query/words.hpp"
#include "vol_connector/catalog/step_names.hpp"

namespace h5bat::tools {
namespace {

bool is_reserved(std::string_view word) {
    const std::string lower = lowered(word);
    return lower == "and" || lower == "or" || lower == "not" || lower == "in" || parse_long_double(word) ||
           (word.front() >= '0' && word.front() <= '9');
}

} // namespace

const std::set<std::string>& Spelling::columns() {
    if (columns_) return *columns_;
    columns_.emplace();
    for (const Step& joined : steps_) {
        const Partition& particles = particles_of(*joined.parts.front());
        for (const StoredColumn& column : particles.columns) columns_->insert(column.spec.name);
        for (const NamedComponent& component : named_components(particles)) columns_->insert(component.name);
    }
    return *columns_;
}

void Spelling::tell(std::string_view typed, std::string_view name) {
    if (told_.emplace(typed).second) warn(fmt::format("taking \"{}\" to mean \"{}\"", typed, name));
}

/// As it was typed, but for its case.
std::optional<std::string> Spelling::column_meant_by(std::string_view typed, bool in_any_case) {
    std::vector<std::string> alike;
    for (const std::string& name : columns()) {
        if (is_name_for(typed, name)) return std::string(typed);
        if (in_any_case && is_name_for(lowered(typed), lowered(name))) alike.push_back(name);
    }
    if (alike.empty()) return std::nullopt;
    if (alike.size() > 1) fail(ErrorKind::argument, "\"{}\" could be any of {}", typed, joined(alike));
    std::string& name = alike.front();
    tell(typed, name);
    for (size_t at = 0; at < name.size(); ++at) name[at] = name[at] == '/' ? typed[at] : name[at];
    return name;
}

std::string Spelling::of_column(const std::string& name) {
    return name.empty() ? name : column_meant_by(name, true).value_or(name);
}

size_t Spelling::mend_start(std::span<char> word) {
    const std::string_view text(word.data(), word.size());
    for (const bool in_any_case : {false, true}) {
        for (size_t end = text.size(); end != 0; end = above(text.substr(0, end)).size()) {
            if (is_reserved(text.substr(0, end))) continue;
            const std::optional<std::string> name = column_meant_by(text.substr(0, end), in_any_case);
            if (!name) continue;
            std::ranges::copy(*name, word.begin());
            return end;
        }
    }
    return std::clamp<size_t>(text.find('/'), 1, text.size());
}

std::string Spelling::of_expression(std::string text) {
    for (Words words(text); !words.rest().empty();) {
        const size_t start = words.place();
        if (const std::optional<std::string_view> quoted = words.take_quoted()) {
            std::ranges::copy(of_column(std::string(*quoted)), &text[start + 1]);
            continue;
        }
        std::string_view word = words.next_word();
        const bool ends_in_call = trimmed(words.rest().substr(word.size())).starts_with('(');
        if (ends_in_call && word.find('/') != std::string_view::npos)
            word = word.substr(0, above(word).size());
        const bool is_function = ends_in_call && word == words.next_word();
        words.skip(word.empty() ? 1 : is_function ? word.size() : mend_start({&text[start], word.size()}));
    }
    return text;
}

std::string Spelling::of_condition(const std::string& text) {
    const std::string whole(unquoted_name(trimmed(plain_ascii(text))));
    return about("where", [&] { return of_expression(whole); });
}

std::string Spelling::of_columns(const std::string& list) {
    std::vector<std::string> names = split_names(list);
    for (std::string& name : names) name = quoted_name(of_column(name));
    return joined(names, ",");
}

std::string Spelling::of_quantities(const std::string& list) {
    if (list.empty() || column_meant_by(list, false)) return list;
    std::vector<std::string> quantities = split_outside_brackets(list);
    for (std::string& text : quantities) {
        // One name by itself needs no quotes, whatever letters it has.
        const bool is_one_word = Words(text).next_word() == text;
        const std::optional<std::string> name = column_meant_by(text, !is_one_word);
        text = name ? *name : about("quantity", [&] { return of_expression(text); });
    }
    return joined(quantities, ",");
}

std::string Spelling::of_species(const std::string& list) {
    std::set<std::string> groups;
    for (const Step& step : steps_) groups.insert(last_name(step.path));
    const std::vector<std::string> known(groups.begin(), groups.end());
    std::vector<std::string> items = split_outside_quotes(list, ',');
    for (std::string& item : items) {
        const std::string typed(unquoted_name(item));
        const std::optional<std::string> name =
            groups.contains(typed) ? typed : step_spelled_like(known, typed);
        if (name && *name != typed) tell(typed, *name);
        if (name) item = quoted_name(*name);
    }
    return joined(items, ",");
}

} // namespace h5bat::tools
