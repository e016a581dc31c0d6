#include "layout/query/expression.hpp"
#include "tests/harness/catch.hpp"
#include "vol_connector/options/options.hpp"

#include <fstream>
#include <sstream>

using namespace h5bat;
using test::mentions;

TEST_CASE("Keys and units ignore case and spaces") {
    const Options options =
        parse_options(" Target_Size = 8 MiB ;; AGGREGATION=Grid;\tSync = ON; partition_factor=2x3;\r\n");
    CHECK(options.write.plan.target_size == 8 * mib);
    CHECK(options.write.plan.strategy == Strategy::grid);
    CHECK(options.write.plan.partition_factor == std::array<u32, 3>{2, 3, 1});
    CHECK(options.write.sync);
    CHECK(parse_options("target_size=1.5kb").write.plan.target_size == 1500);
    CHECK(parse_options("target_size=2G").write.plan.target_size == 2 * gib);
    CHECK(parse_options("target_size=1e6").write.plan.target_size == 1'000'000);
    CHECK(parse_options("target_size=AUTO").write.plan.target_size == 0);
}

TEST_CASE("Options pasted from a document or left in quotes mean what they show") {
    const Options options =
        parse_options("\ufeff\u201cbox=(\u22121,\u00a00, 0,1,1,1); where=px\u00a0\u2265 2;quality=5 %\u201d");
    CHECK(options.view.tests.front().numbers == std::vector<double>{-1, 0, 0, 1, 1, 1});
    CHECK(options.view.tests.back().text == "px >= 2");
    CHECK(options.view.quality == 0.05);
    CHECK(parse_options("where='x > 1'").view.tests.back().text == "x > 1");
}

TEST_CASE("Quotes protect a name's commas and semicolons, and a prime is no quote") {
    using Names = std::vector<std::string>;
    const Options options = parse_options("positions=x',y';where='a;b'>1;species=`c,d`,e';index=\"f;g\",h");
    CHECK(options.layout.positions == Names{"x'", "y'"});
    CHECK(options.view.tests.back().text == "'a;b'>1");
    CHECK(options.view.species == Names{"c,d", "e'"});
    CHECK(options.write.indexing.names == Names{"f;g", "h"});
    CHECK(parse_options("positions=\"x,y\"").layout.positions == Names{"x", "y"});
    CHECK(with_view({}, view_as_text(options.view)).view == options.view);
    CHECK(with_view({}, view_as_text({.species = {"a,b"}})).view.species == Names{"a,b"});
}

TEST_CASE("Error bounds are absolute or relative, for all columns or some") {
    const std::vector<ErrorBound> bounds =
        parse_options("error_bound=1e-4, x : 1e-6,px:0.1%").write.error_bounds;
    REQUIRE(bounds.size() == 3);
    CHECK((bounds[0].column.empty() && bounds[0].value == 1e-4 && bounds[0].kind == BoundKind::absolute));
    CHECK((bounds[1].column == "x" && bounds[1].value == 1e-6));
    CHECK((bounds[2].column == "px" && bounds[2].value == 0.001 && bounds[2].kind == BoundKind::of_range));
    for (const char* text : {"rho:0.1% pointwise", "rho: 1e-3 Pointwise", "rho:0.1%pointwise"}) {
        const ErrorBound bound = parse_options(std::string("error_bound=") + text).write.error_bounds.at(0);
        CHECK((bound.column == "rho" && bound.value == 0.001 && bound.kind == BoundKind::pointwise));
    }
}

TEST_CASE("A mistake names the nearest valid key or value") {
    const auto [text, expected] = GENERATE(table<std::string, std::string>({
        {"targetsize=8MiB", "did you mean \"target_size\""},
        {"aggregation=partciles", "did you mean \"particles\""},
        {"target_size=8MeB", "did you mean \"mib\""},
        {"target_size=-1", "between 1 byte"},
        {"target_size=8", "give a unit"},
        {"quality=2", "between 0 and 1"},
        {"quality=0,5", "with a point"},
        {"quality=nan", "not a number"},
        {"quality=0.5:0.2", "reversed"},
        {"quality", "needs a value"},
        {"quality=0.1;quality=0.2", "twice"},
        {"threads=1.5", "whole number"},
        {"box=0,0,0,1,1", "5 numbers"},
        {"box=0,5,0,1,1,1", "y0 = 5"},
        {"error_bound=-1e-4", "negative"},
        {"error_bound=1% relative", "0.1% pointwise"},
        {"error_bound=5 pointwise", "not below 100%"},
        {"compression=losless", "did you mean \"lossless\""},
        {"compression=zstd", "is not one of auto, lossless, fast; to compress, give lossless"},
        {"error_bound=pointwise 1%", "0.1% pointwise"},
        {"error_bound=1e-3 pw", "0.1% pointwise"},
        {"positions=a,b,c,d", "one to three"},
        {"where=x > 1 and", "character 10 (the end)"},
        {"where=(x > 1", "expected \")\""},
        {"where=x >> 1", "character 4"},
        {"where=x > 1.2.3", "not a number"},
        {"where=x > *", "expected a number"},
        {"sphere=1,2,3", "3 numbers"},
        {"periodic=cube", "not a number"},
        {"index=id,", "names of columns"},
        {"where=x > 1 quality=0.1", "character 7"},
    }));
    CHECK_THROWS_WITH(parse_options(text), mentions(expected));
}

TEST_CASE("Text past the limits is refused") {
    const auto nested = [](size_t depth) {
        return std::string(depth, '(') + "x>1" + std::string(depth, ')');
    };
    CHECK_NOTHROW(check_syntax(nested(max_expression_depth)));
    CHECK_THROWS_WITH(check_syntax(nested(max_expression_depth + 1)), mentions("deeper than 64"));
    CHECK_THROWS_WITH(check_syntax(std::string(1000, '!') + "x>1"), mentions("deeper than 64"));
    CHECK_THROWS_WITH(check_syntax("x>1" + std::string(max_expression_length, ' ')),
                      mentions("limit is 4096"));
    CHECK_THROWS_WITH(parse_options(std::string(max_options_length + 1, ';')), mentions("limit is 16384"));
}

TEST_CASE("A view takes only the keys that choose particles") {
    CHECK(with_view({}, "quality=0.1:0.3").view.previous_quality == 0.1);
    CHECK_THROWS_WITH(with_view({}, "keep=0.1"), mentions("not an option of a view"));
}

TEST_CASE("The reference page has the table that drives the parser") {
    std::stringstream page;
    page << std::ifstream(H5BAT_DOCS "/options.md").rdbuf();
    CHECK_THAT(page.str(), mentions(options_reference()));
}
