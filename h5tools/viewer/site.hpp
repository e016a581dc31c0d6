/// What the viewer's server answers, apart from HTTP itself. It only ever reads.
#pragma once

#include "h5tools/common/catalog.hpp"
#include "h5tools/viewer/points.hpp"

#include <mutex>

namespace h5bat::tools {

struct Reply {
    int status = 200;
    std::string type = "text/plain; charset=utf-8";
    std::string body;
    std::optional<u64> next; ///< For points: where the following request should start.
};

class Site {
public:
    using Parameters = std::multimap<std::string, std::string>;

    /// Fails if `file` has no steps and shows no sign of getting any.
    explicit Site(const std::string& file);

    /// Thread-safe. `page` is the path after the token.
    Reply answer(const std::string& page, const Parameters& parameters);

private:
    Reply list_steps();
    Reply stream_points(const Parameters& parameters);
    const StepEntry& entry_for(const Parameters& parameters);

    std::string name_;
    std::mutex mutex_; ///< Neither HDF5 nor a step may be used by two threads. It also holds us to one core.
    StepWatcher watcher_;
    std::vector<StepEntry> steps_;
    std::optional<PointSource> source_; ///< The step that was streamed last.
    FileIdentity source_identity_;
};

} // namespace h5bat::tools
