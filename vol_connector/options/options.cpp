#include "vol_connector/options/options.hpp"

#include "layout/base/text.hpp"
#include "layout/query/expression.hpp"
#include "vol_connector/options/values.hpp"

#include <cstdio>
#include <fmt/ranges.h>
#include <functional>

namespace h5bat {
namespace {

using Text = std::string_view;

struct Option {
    const char* key;
    Text values; ///< The default first.
    Text meaning;
    std::function<void(Options& options, Text value)> set;
    bool chooses_particles = false;
};

template <class Enum>
Enum choice_of(Text value, Text choices) {
    return static_cast<Enum>(parse_choice(value, choices));
}

void set_layout(Options& options, Text value) {
    const std::array named{&h5part_convention(), &gadget_convention(), &openpmd_convention()};
    const size_t choice = parse_choice(value, "h5part, gadget, openpmd, auto");
    options.layout.convention = choice < named.size() ? named[choice] : nullptr;
}

void set_species(Options& options, Text value) {
    options.view.species = split_names(value);
    for (std::string& name : options.view.species) {
        if (name.empty())
            fail(ErrorKind::argument, "give the names of groups, as in PartType0,PartType4 or electrons");
        if (name.find('/') != std::string::npos) name = join_path("/", name);
    }
}

std::vector<std::string> parse_globs(Text value, Text example) {
    std::vector<std::string> globs = split_names(value);
    if (std::ranges::count(globs, "") != 0) fail(ErrorKind::argument, "give globs, as in {}", example);
    for (std::string& glob : globs) {
        const bool is_absolute = glob.starts_with('/');
        glob = join_path("/", glob).substr(is_absolute ? 0 : 1);
    }
    return globs;
}

void set_independent(Options& options, Text value) {
    options.independent = parse_globs(value, "/parameters,/Step#*/iteration");
    for (std::string& glob : options.independent) glob = join_path("/", glob);
}

void set_positions(Options& options, Text value) {
    const std::vector<std::string>& names = options.layout.positions = split_names(value);
    if (names.size() > max_axes || std::find(names.begin(), names.end(), "") != names.end()) {
        fail(ErrorKind::argument, "give one to three names, as in x,y,z or Coordinates");
    }
}

void set_partition_factor(Options& options, Text value) {
    std::array<u32, max_axes>& factor = options.write.plan.partition_factor = {};
    std::string list = lowered(value);
    if (list == "auto") return;
    std::replace(list.begin(), list.end(), 'x', ',');
    const std::vector<std::string> parts = split(list, ',');
    if (parts.size() > max_axes)
        fail(ErrorKind::argument, "give one number, or one for each axis, as in 2,2,1");
    for (size_t axis = 0; axis < max_axes; ++axis) {
        factor[axis] = parts.size() == 2 && axis == 2
                           ? 1
                           : parse_count(parts[std::min(axis, parts.size() - 1)], 1 << 20);
    }
}

void set_index(Options& options, Text value) {
    const std::string word = lowered(value);
    const bool is_off = word == "off";
    IdIndexing& indexing = options.write.indexing = {!is_off, {}};
    if (is_off || word == "auto") return;
    indexing.names = split_names(word == "id" || word == "on" ? "id" : value);
    if (std::ranges::count(indexing.names, "") != 0)
        fail(ErrorKind::argument, "give auto, off, id, or the names of columns");
}

void set_compression(Options& options, Text value) {
    constexpr Text choices = "auto, lossless, fast";
    constexpr std::array<Text, 7> from_elsewhere{"on", "true", "yes", "zstd", "gzip", "deflate", "lz4"};
    if (std::ranges::count(from_elsewhere, lowered(value)) != 0)
        fail(ErrorKind::argument, "\"{}\" is not one of {}; to compress, give lossless", value, choices);
    options.write.compression = choice_of<Compression>(value, choices);
}

void set_sync(Options& options, Text value) {
    options.write.syncs_as_needed = lowered(value) == "auto";
    options.write.sync = !options.write.syncs_as_needed && parse_switch(value);
}

void set_quality(Options& options, Text value) {
    const size_t colon = value.find(':');
    View& view = options.view;
    view.previous_quality = colon == Text::npos ? 0 : parse_share(trimmed(value.substr(0, colon)));
    view.quality = parse_share(trimmed(value.substr(colon + 1)));
    if (view.previous_quality > view.quality)
        fail(ErrorKind::argument, "the range is reversed; give the lower quality first");
}

// The one table that drives parsing, help and the reference page.
// clang-format off
std::vector<Option> table_without_tests() { return {
    {"layout", "`h5part`, `gadget`, `openpmd`, `auto`", "Where steps and positions are", set_layout},
    {"steps", "a glob, such as `/screen/*`", "The groups that are steps, in any other layout. `/` is the root",
     [](Options& o, Text v) { o.layout.steps = join_path("/", v); }},
    {"positions", "`x,y,z`, or one N×k dataset", "The positions, by their paths from the step", set_positions},
    {"columns", "`usual`, `all`", "`all` adds extendible datasets and all anonymous ones, which then lose direct chunk I/O. `layout=auto` implies it",
     [](Options& o, Text v) { o.all_columns = parse_choice(v, "usual, all") == 1; }},
    {"target_size", "`auto`, `8MiB`, `500kB`", "Bytes of particles in a subfile, from 1 kB up. Under 1 MiB, even a small step gets a folder",
     [](Options& o, Text v) { o.write.plan.target_size = parse_subfile_size(v); }},
    {"aggregation", "`adaptive`, `ranks`, `grid`, `particles`", "How particles are grouped into subfiles",
     [](Options& o, Text v) { o.write.plan.strategy = choice_of<Strategy>(v, "adaptive, ranks, grid, particles"); }},
    {"overfull_factor", "1.5, or 1 and above", "A group of ranks may reach this many times the target, to avoid a bad split",
     [](Options& o, Text v) { o.write.plan.overfull_factor = parse_real(v, 1, 1000); }},
    {"overfull_cost", "4, or 1 and above", "A split is bad if one side has this many times the other's particles",
     [](Options& o, Text v) { o.write.plan.overfull_cost = parse_real(v, 1, infinity); }},
    {"best_axis", "`off`, `on`", "Try every axis for each split of the ranks, not just the longest",
     [](Options& o, Text v) { o.write.plan.best_axis = parse_switch(v); }},
    {"partition_factor", "`auto`, `2`, `2,2,1`", "Ranks along each side of a cell, for `aggregation=grid`", set_partition_factor},
    {"row_order", "`written`, `stored`", "With `stored`, a writer drops the row map and a reader skips it",
     [](Options& o, Text v) { o.write.keep_row_order = parse_choice(v, "written, stored") == 0; }, true},
    {"index", "`auto`, `id`, `off`, names of columns", "What can be looked up without a scan. `auto` is ids that ascend in written order, and `id` is ids in any order",
     set_index},
    {"periodic", "`off`, `auto`, `L`, `Lx,Ly,Lz`", "Wrap a box or a sphere around a periodic volume. `auto` is GADGET's `BoxSize`",
     [](Options& o, Text v) { o.view.set(parse_period(v)); }, true},
    {"quality", "1, 0 to 1, `5%`, `0.1:0.2`", "Read this share of the particles, or what one share adds to another",
     set_quality, true},
    {"species", "all, `PartType0,PartType4`", "The steps that a view applies to. The others stay whole", set_species, true},
    {"independent", "none, `/parameters,/Step#*/iteration`", "Datasets and groups that do not depend on the particles' rows, and so stay as they are beside a view, `keep` or `row_order=stored`",
     set_independent, true},
    {"keep", "1, or 0 to 1", "Write only this share of the particles",
     [](Options& o, Text v) { o.write.keep = parse_share(v); }},
    {"error_bound", "`none`, `1e-4`, `0.1%`, `x:1e-6,rho:1% pointwise`", "Store floats to within this distance, this share of their range, or this share of each value",
     [](Options& o, Text v) { o.write.error_bounds = parse_error_bounds(v); }},
    {"lossy_in", "everywhere, `diags/*.h5,PartType1`", "The files and steps that `keep`, `error_bound` and `row_order=stored` apply to. All others are written whole",
     [](Options& o, Text v) { o.lossy_in = parse_globs(v, "diags/*.h5,PartType1"); }},
    {"compression", "`auto`, `lossless`, `fast`", "`lossless` compresses every column, and `fast` does so less tightly. `auto` compresses only where there are bounds",
     set_compression},
    {"filters", "`standard`, `all`", "`all` adds datasets with filters other than shuffle, deflate and fletcher32, which then lose direct chunk I/O",
     [](Options& o, Text v) { o.all_filters = parse_choice(v, "standard, all") == 1; }},
    {"plain_view", "`off`, `auto`", "With `auto`, HDF5 reads the particles without the plugin: they stay in the main file, with no index, unless another option needs subfiles",
     [](Options& o, Text v) { o.plain_view = parse_choice(v, "auto, off") == 0; }},
    {"metadata", "`visible`, `hidden`", "With `hidden` there is no `/_bat`, for scripts that take every root link for a step",
     [](Options& o, Text v) { o.metadata = parse_choice(v, "visible, hidden") == 0; }},
    {"background", "`off`, `on`", "Build and write a step while the application computes the next",
     [](Options& o, Text v) { o.background = parse_switch(v); }},
    {"staging", "`private`, `shared`", "With `shared`, a rank can read what others have written since the last flush. Each write then also goes to disk",
     [](Options& o, Text v) { o.shares_staging = parse_choice(v, "private, shared") == 1; }},
    {"max_memory", "`auto`, a size", "Bounds staging and the commit on each rank. What does not fit spills to a file. `auto` is half of the rank's share of the node or job. A reader caches no more for sweeps",
     [](Options& o, Text v) { o.max_memory = parse_size(v); }},
    {"threads", "`auto`, a count", "Threads on each rank. `auto` is the rank's share of the node's cores, and at most 8 for reading",
     [](Options& o, Text v) { o.threads = lowered(v) == "auto" ? 0 : parse_count(v, 1024); }},
    {"sync", "`auto`, `on`, `off`", "`auto` syncs where native HDF5 does, and before a commit replaces another. `on` makes each commit survive a power cut", set_sync},
    {"verify", "`auto`, `on`, `off`", "Check uncompressed data against its checksums: in long reads from disk, in every read, or never. Copies are always checked",
     [](Options& o, Text v) { o.verify = lowered(v) == "auto" ? Verify::whole_blocks : parse_switch(v) ? Verify::all : Verify::none; }},
    {"log", "`warn`, `off`, `info`", "`info` adds each commit's phase times, and why any dataset passed through",
     [](Options& o, Text v) { o.log = choice_of<LogLevel>(v, "warn, off, info"); }},
}; }
// clang-format on

/// Never destroyed, as files are opened at exit after the static destructors have run.
const std::vector<Option>& option_table() {
    static const auto* const table = [] {
        auto* rows = new std::vector<Option>(table_without_tests());
        for (const TestKind& kind : test_kinds()) {
            rows->insert(std::ranges::find(*rows, Text("periodic"), &Option::key),
                         {kind.key, kind.values, kind.meaning,
                          [&kind](Options& o, Text v) { o.view.set(parse_test(kind.key, v)); }, true});
        }
        return rows;
    }();
    return *table;
}

const Option& find_option(const std::string& key, bool view_only) {
    std::vector<std::string> keys;
    for (const Option& option : option_table()) {
        if (view_only && !option.chooses_particles) continue;
        if (option.key == key) return option;
        keys.emplace_back(option.key);
    }
    fail(ErrorKind::argument, "\"{}\" is not an option{}; did you mean \"{}\"? The options are {}", key,
         view_only ? " of a view" : "", nearest(Text(key).substr(0, 64), keys), joined(keys));
}

/// Drops quotes that a shell did not. Backquotes stay, since they are for the names within a value.
Text unquoted(Text text) {
    return text.starts_with('`') ? text : trimmed(unquoted_name(text));
}

void apply(Options& options, Text text, bool view_only) {
    if (text.size() > max_options_length) {
        fail(ErrorKind::argument, "the options have {} characters, and the limit is {}", text.size(),
             max_options_length);
    }
    std::map<std::string, std::string> seen;
    for (const std::string& setting : split_outside_quotes(unquoted(trimmed(plain_ascii(text))), ';')) {
        if (setting.empty()) continue;
        const size_t equals = setting.find('=');
        const std::string key = lowered(trimmed(Text(setting).substr(0, equals)));
        const Option& option = find_option(key, view_only);
        const Text value =
            equals == Text::npos ? Text{} : unquoted(trimmed(Text(setting).substr(equals + 1)));
        if (value.empty())
            fail(ErrorKind::argument, "{} needs a value, as in {}=<value>; it takes {}", key, key,
                 option.values);
        if (seen.emplace(key, value).first->second != value)
            fail(ErrorKind::argument, "{} is given twice, with different values", key);
        about(key, [&] { option.set(options, value); });
    }
}

} // namespace

bool Options::is_lossy_in(const std::string& file, const std::string& step) const {
    const auto names_it = [&](const std::string& glob) {
        return matches_end(glob, file) || matches_end(glob, file + step) || matches(glob, step);
    };
    return lossy_in.empty() || std::ranges::any_of(lossy_in, names_it);
}

Options parse_options(std::string_view text) {
    const StandardArithmetic arithmetic;
    Options options;
    options.text = trimmed(text);
    apply(options, text, false);
    for (const Test& test : options.view.tests) {
        if (test.key == "where") about(test.key, [&] { check_syntax(test.text); });
    }
    return options;
}

Options with_view(Options base, std::string_view text) {
    const StandardArithmetic arithmetic;
    apply(base, text, true);
    base.through_select = true;
    return base;
}

std::vector<std::string> independent_in(const std::string& written_with) {
    return lowered(written_with).find("independent") == std::string::npos
               ? std::vector<std::string>{}
               : parse_options(written_with).independent;
}

std::string view_as_text(const View& view) {
    auto settings = mapped(view.tests, [](const Test& test) {
        return fmt::format("{}={}{}", test.key, fmt::join(test.numbers, ","), test.text);
    });
    if (const auto& [is_automatic, lengths] = view.period; view.period != Period{}) {
        settings.push_back(is_automatic
                               ? "periodic=auto"
                               : fmt::format("periodic={},{},{}", lengths[0], lengths[1], lengths[2]));
    }
    if (view.ids) fail(ErrorKind::unsupported, "a view that has a list of ids cannot be stored");
    if (view.is_sample())
        settings.push_back(fmt::format("quality={}:{}", view.previous_quality, view.quality));
    const auto species = mapped(view.species, quoted_name);
    if (!species.empty()) settings.push_back("species=" + joined(species, ","));
    return joined(settings, ";");
}

Options without_view(Options base) {
    base.view = {};
    base.through_select = false;
    return base;
}

Options as_written(Options base) {
    base.as_written = true;
    base.write.keep_row_order = true;
    return without_view(std::move(base));
}

const char* option_key(size_t index) {
    return index < option_table().size() ? option_table()[index].key : nullptr;
}

std::string options_reference() {
    std::string reference = "| Key | Values (default first) | Meaning |\n|---|---|---|\n";
    for (const Option& option : option_table())
        reference += fmt::format("| `{}` | {} | {} |\n", option.key, option.values, option.meaning);
    return reference;
}

void log(LogLevel wanted, LogLevel level, std::string_view message) {
    if (wanted != LogLevel::info && wanted != level) return;
    std::string line = fmt::format("h5bat: {}\n", message);
    // Names come from files, and must not be able to steer a terminal.
    std::replace_if(
        line.begin(), line.end() - 1, [](char letter) { return static_cast<u8>(letter) < ' '; }, '?');
    std::fputs(line.c_str(), stderr);
}

} // namespace h5bat
