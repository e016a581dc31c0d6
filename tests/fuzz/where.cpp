/// An input is a `where` expression. If it parses and names the specimen's columns, it and its negation
/// must divide the particles between them.

#include "layout/query/selection.hpp"
#include "tests/fuzz/specimen.hpp"

namespace h5bat::fuzz {

std::vector<Bytes> seeds() {
    return text_seeds({
        "(x > 1.34) AND (y < 2e2)",
        "100 <= id < 900 || !(v.0 != 17) && \"v.2\" >= -inf",
        "not (x = 5 or 'y' == 300.5) and 18446744073709551615 > id",
        "id <= -9223372036854775808 or v.1 > 1e-320",
    });
}

void exercise(ByteView input) {
    static const auto step = std::make_shared<StoredStep>(Specimen::get().folder, Specimen::get().index);
    const Partition& partition = step->index().partitions.front();
    const auto count = [&](const std::string& where) {
        return Selection(step, partition, {{}, where}, Order::stored).count();
    };
    const std::string text(as_text(input));
    check_syntax(text);
    insist(count(text) + count("not (" + text + ")") == partition.rows,
           "each particle satisfies either an expression or its negation");
}

} // namespace h5bat::fuzz
