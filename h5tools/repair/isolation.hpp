/// HDF5 can crash or spin on a damaged file, so such files are only ever opened in a child process.
#pragma once

#include "layout/base/archive.hpp"
#include "layout/base/types.hpp"

#include <set>

namespace h5bat::repair {

/// Tells the parent what the child is doing, so that after a crash the work can be redone without it.
class Watch {
public:
    Watch(u64& current, const std::set<u64>& fatal) : current_(current), fatal_(fatal) {}

    /// Runs `work`, unless it has killed an earlier child. Returns why it failed, or nothing.
    /// `subject` tells this piece of work from all others.
    std::string attempt(const std::string& subject, FunctionRef<void()> work);

private:
    u64& current_;
    const std::set<u64>& fatal_;
};

Bytes run_isolated(FunctionRef<Bytes(Watch&)> work);

/// Returns what `work` returns in a child process, or throws what it throws. It may be run several times.
template <class Work>
auto isolated(const Work& work) {
    using Result = std::invoke_result_t<Work, Watch&>;
    return deserialise<Result>(run_isolated([&](Watch& watch) { return serialise(work(watch)); }));
}

} // namespace h5bat::repair
