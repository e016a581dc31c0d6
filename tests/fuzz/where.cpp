/// An input is a `where` expression. If it parses and names the specimen's columns, pruning must not change
/// what it selects, and it and its negation must divide the particles between them.

#include "layout/query/cursor.hpp"
#include "tests/fuzz/specimen.hpp"

namespace h5bat::fuzz {
namespace {

/// Tests every particle's values, and looks at no summary.
u64 count_without_pruning(const std::shared_ptr<StoredStep>& step, const View& view) {
    const Predicate predicate(particles_of(*step), step->frame(), view, {});
    u64 count = 0;
    Cursor({step}, {}).for_each([&](Batch& batch) {
        for (u64 first = 0; first < batch.count(); first += 64) {
            const u64 size = std::min<u64>(64, batch.count() - first);
            const auto of_criterion = [&](size_t number) {
                const Criterion& criterion = predicate.criteria()[number];
                std::vector<ComponentValues> values;
                for (const Input& input : criterion.inputs())
                    values.push_back(
                        input.values(batch.rows(*input.column) + first * input.column->spec.row_size()));
                return criterion.matches(values, size);
            };
            count += std::popcount(static_cast<u64>(predicate.matches((u128{1} << size) - 1, of_criterion)));
        }
    });
    return count;
}

} // namespace

std::vector<Bytes> seeds() {
    return text_seeds({
        "(x > 1.34) AND (y < 2e2)",
        "100 <= id < 900 || !(v.0 != 17) && \"v.2\" >= -inf",
        "not (x = 5 or 'y' == 300.5) and 18446744073709551615 > id",
        "id <= -9223372036854775808 or v.1 > 1e-320",
        "sqrt((x-300)**2 + y*y) > 500/v.0",
        "log10(x - 90)**-3 <= exp(-y/70) != 1/(id - 700)",
        "min(id, 2**63 - 1, 9) - max(id*id, 0) < -abs(x)*400",
        "id in (3, 17, 402, -1) and y not in [1e3, 0/0,]",
        "(x - 600)**(y/500) * inf == divide(0, v.2 - 8)**0.5",
    });
}

void exercise(ByteView input) {
    static const auto step = std::make_shared<StoredStep>(Specimen::get().folder, Specimen::get().index);
    const std::string text(as_text(input));
    check_syntax(text);
    const u64 matches = Cursor({step}, View{{{"where", {}, text}}}).count();
    insist(matches == count_without_pruning(step, View{{{"where", {}, text}}}), "pruning changes nothing");
    insist(matches + Cursor({step}, View{{{"where", {}, "not (" + text + ")"}}}).count() ==
               particles_of(*step).rows,
           "each particle satisfies either an expression or its negation");
}

} // namespace h5bat::fuzz
