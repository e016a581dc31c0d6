#pragma once
/// The ranks of the test, and a directory that they share. Without MPI there is one rank.

#include <filesystem>
#include <functional>
#include <string>

namespace h5bat::test {

bool mpi_is_running();
int rank();
int ranks();

/// Collective.
void barrier();

/// Collective. Rank 0 runs `action` while the others wait on both sides of it.
void on_first_rank(const std::function<void()>& action);

/// True while an exception unwinds one rank of several, when a collective call would hang.
bool is_out_of_step();

/// A new directory under the system's temporary one. Creating and destroying it are collective.
/// It is kept, and its path printed, if H5BAT_KEEP_SCRATCH is set.
class Scratch {
public:
    Scratch();
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch();

    const std::filesystem::path& path() const { return path_; }

    /// The absolute path of `name` in the directory.
    std::string operator/(const std::string& name) const { return (path_ / name).string(); }

private:
    std::filesystem::path path_;
};

} // namespace h5bat::test
