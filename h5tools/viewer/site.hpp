/// What the viewer's server answers, apart from HTTP itself. It only ever reads.
#pragma once

#include "h5tools/viewer/points.hpp"

#include <mutex>
#include <span>
#include <string_view>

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

    /// Fails if one of `files` has no steps and shows no sign of getting any.
    explicit Site(const std::vector<std::string>& files);

    /// Thread-safe. `page` is the path after the token.
    Reply answer(const std::string& page, const Parameters& parameters);

private:
    Reply list(const std::string& name, const std::vector<Scene>& scenes) const;
    Reply stream_points(const Parameters& parameters);
    std::vector<Scene> each_step() const;
    Scene scene_for(const Parameters& parameters) const;

    std::string name_;
    std::mutex mutex_; ///< Neither HDF5 nor a step may be used by two threads. It also holds us to one core.
    SceneWatcher watcher_;
    std::vector<Scene> scenes_;
    std::optional<PointSource> source_; ///< Of the scene that was streamed last.
    u64 source_version_ = 0;
};

/// A file of web/, which the build puts in the binary.
struct Asset {
    std::string_view name;
    std::string_view contents;
};

std::span<const Asset> web_assets();

} // namespace h5bat::tools
