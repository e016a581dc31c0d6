#pragma once

#include "aggregation/write/write_options.hpp"
#include "layout/query/view.hpp"
#include "vol_connector/layouts/layout.hpp"

namespace h5bat {

struct Bystander;

enum class LogLevel : u8 { warn, off, info };

constexpr size_t max_options_length = 16 * kib;

struct Options {
    std::string text; ///< As given.
    Layout layout;
    WriteOptions write;
    View view;
    std::vector<std::string> independent; ///< Globs for what does not depend on the particles' rows.
    std::vector<std::string> lossy_in;    ///< Globs for the files and steps that may lose anything.
    std::shared_ptr<const std::vector<Bystander>> foreseen; ///< Those that a copy is going to write.
    bool through_select = false; ///< Set by the path door, which is a view even if it selects everything.
    bool as_written = false;     ///< For h5bat's own reads: nothing follows a sample.
    bool plain_view = false;     ///< Particles stay in the main file, unless another option needs subfiles.
    bool metadata = true;
    std::optional<bool> all_columns; ///< Nothing to go by the layout.
    bool all_filters = false;
    bool shares_staging = false;
    bool background = false;
    u64 max_memory = 0;   ///< 0 to choose.
    unsigned threads = 0; ///< 0 to choose.
    Verify verify = Verify::whole_blocks;
    LogLevel log = LogLevel::warn;

    bool takes_all_columns() const { return all_columns.value_or(layout.convention == nullptr); }
    bool keeps_particles_native() const {
        return plain_view && write.keep == 1 && write.error_bounds.empty() &&
               write.compression == Compression::with_bounds;
    }
    bool has_view() const { return through_select || !view.selects_all(); }

    /// Whether `lossy_in` lets the step lose anything. Both paths are absolute.
    bool is_lossy_in(const std::string& file, const std::string& step) const;
};

/// Parses "key=value;key=value". An error names the nearest valid key or value.
Options parse_options(std::string_view text);

/// `base` with the view in `text`, which may only use the keys that choose particles.
Options with_view(Options base, std::string_view text);

/// What the options that a step was written with name as `independent`.
std::vector<std::string> independent_in(const std::string& written_with);

/// As `with_view` reads it.
std::string view_as_text(const View& view);

Options without_view(Options base);

/// `base` for reading datasets whole and in written order.
Options as_written(Options base);

/// Null past the last.
const char* option_key(size_t index);

/// Every option with its values and meaning, as a Markdown table.
std::string options_reference();

/// Prints "h5bat: `message`" on standard error, if the level `wanted` includes `level`.
void log(LogLevel wanted, LogLevel level, std::string_view message);

} // namespace h5bat
