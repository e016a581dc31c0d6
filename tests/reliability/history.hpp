/// A small run, the commits that can befall it, and the states that it may be found in afterwards.
#pragma once

#include "h5tools/repair/repair.hpp"
#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"
#include "tests/reliability/interposer.hpp"

namespace h5bat::test {

/// A step's columns, with its attribute as one more, named "@time". By the name of the step.
using History = std::map<std::string, Particles>;

constexpr std::size_t step_size = 400;

/// Two subfiles a step, and no threads, so that a test may fork and every call is on its own thread.
constexpr const char* small_options = "target_size=9kB;threads=1;log=off";
/// The same with one file a step.
constexpr const char* one_file_options = "threads=1;log=off";

/// To compare a text with, so that a failed check shows the text.
inline const std::string nothing;

void set_attribute(hid_t object, const std::string& name, double value);
double get_attribute(hid_t file, const std::string& path, const std::string& name);

/// What `add_step` writes. Its time is `seed`.
Particles step_contents(std::uint64_t seed, std::size_t size = step_size);
void add_step(hid_t file, const std::string& step, std::uint64_t seed, std::size_t size = step_size);

/// Writes and closes Step#0 and those after it, with the seeds 1, 2, and so on.
History write_run(const std::string& path, int steps, const std::string& options = small_options);

/// Every step of a closed file, as this process alone reads it through the connector.
History read_run(const std::string& path, const std::string& options = small_options);

enum class Change : std::uint8_t { first_step, next_step, rewrite, new_column };

/// Collective. A new file whose `before` is flushed, and in which a change to `after` is staged.
struct PendingChange {
    PendingChange(const std::string& path, Change change, const std::string& options = small_options,
                  std::size_t size = step_size);

    herr_t flush() const { return H5Fflush(file, H5F_SCOPE_LOCAL); }

    Handle file;
    History before;
    History after;
};

/// Copies a file and its folder as they are on disk now, which is what a kill would leave. Returns the copy.
std::string snapshot(const std::string& path, const std::string& new_folder);

/// Each damaged file and its problem, one a line; empty if the file is sound.
std::string damage_in(const std::string& path);

/// Recovers the file and reads it. Throws unless it then verifies, and has no leftovers.
History recovered(const std::string& path);

/// A figure from /proc/self/status, in bytes.
i64 memory_figure(const std::string& name);

/// Runs `work` in a child process, which it may kill. Returns its exit status, or minus the signal.
int in_child(const std::function<int()>& work);

/// Collective.
bool same_on_all_ranks(const std::string& text);
bool on_any_rank(bool value);

} // namespace h5bat::test
