#include "layout/query/criterion.hpp"

#include "layout/tree/treelet.hpp"

namespace h5bat {

Criterion::Criterion(Formula formula) : rule_(std::move(formula)) {
    std::get<Formula>(rule_).fill_unwritten();
    inputs_ = std::get<Formula>(rule_).inputs();
}

const ValueSet* Criterion::set() const {
    const auto* shared = std::get_if<std::shared_ptr<const ValueSet>>(&rule_);
    return shared != nullptr ? shared->get() : nullptr;
}

std::shared_ptr<const ValueSet> Criterion::listed_values() const {
    if (set() != nullptr) return std::get<std::shared_ptr<const ValueSet>>(rule_);
    const std::optional<long double> only = interval() != nullptr ? interval()->only_value() : std::nullopt;
    if (!only) return nullptr;
    const Family family = family_of(inputs_.front().scalar());
    return std::make_shared<ValueSet>(family, std::vector{ordinal_of(*only, family).value()});
}

Verdict Criterion::judge(std::span<const Extent> inputs) const {
    if (set() != nullptr) return set()->within(inputs.front()).empty() ? Verdict::none : Verdict::some;
    const Extent result = std::get<Formula>(rule_).extent(inputs);
    return result.high < 1 ? Verdict::none : result.low >= 1 ? Verdict::all : Verdict::some;
}

kernels::Matches Criterion::matches(std::span<const ComponentValues> inputs, u64 count) const {
    if (interval() != nullptr) return interval()->matches(inputs.front(), {0, count});
    if (set() != nullptr) return set()->matches(inputs.front(), {0, count});
    std::array<double, node_size> results;
    std::get<Formula>(rule_).evaluate(inputs, {results.data(), count});
    return kernels::within(std::span<const double>(results.data(), count), 1, 1);
}

bool Criterion::holds_for_fill() const {
    std::vector<Bytes> rows;
    std::vector<ComponentValues> values;
    values.reserve(inputs_.size());
    for (const Input& input : inputs_)
        values.push_back(input.values(rows.emplace_back(input.column->spec.fill_row()).data()));
    return matches(values, 1) != 0;
}

} // namespace h5bat
