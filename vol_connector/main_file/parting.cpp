#include "vol_connector/main_file/parting.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <fcntl.h>
#include <filesystem>
#include <sys/stat.h>
#include <unistd.h>

namespace h5bat {
namespace {

bool has_step(const std::string& folder, const StepAddress& step) {
    return std::ranges::any_of(list_folder(folder + "/" + step.file_id), [&](const std::string& name) {
        return step.step_id.empty() || name.substr(0, name.find('.')) == step.step_id;
    });
}

} // namespace

std::string folder_with(const StepAddress& step, const std::string& place) {
    if (has_step(place, step)) return place;
    const std::string directory = place.ends_with(".bat") ? above(place) : place;
    for (const std::string& name : list_folder(directory + "/")) {
        std::string folder = std::filesystem::path(directory + "/") / name;
        if (name.ends_with(".bat") && has_step(folder, step)) return folder;
    }
    return {};
}

std::string folder_with(const StepAddress& step, const Places& places) {
    for (const std::string& place : places) {
        if (std::string folder = folder_with(step, place); !folder.empty()) return folder;
    }
    return {};
}

std::optional<std::string> explain_parting(const DataFolder& folder, const Places& places,
                                           const StepAddress& step) {
    const std::string file = shell_word(folder.main_file());
    const std::string found = folder_with(step, places);
    if (!found.empty() && above(found) != folder.parent())
        return fmt::format(
            "its .bat folder is not beside the file, and its particles are in {}. To fetch them: "
            "h5bat join {}",
            found, file);
    if (!folder_with({{}, step.file_id, {}}, folder.path()).empty()) return std::nullopt;
    const auto elsewhere =
        std::ranges::find_if(places, [&](const std::string& one) { return one != folder.path(); });
    std::string clue = step.folder.empty() ? "" : fmt::format(" The folder was called {}.", step.folder);
    if (!places.empty())
        clue = fmt::format(" The folder was {}, which does not have it.",
                           elsewhere == places.end() ? places.front() : *elsewhere);
    return fmt::format("its .bat folder is not beside the file, or the step was never committed, or a rerun "
                       "has truncated the file of which this is a copy.{} To fetch the "
                       "particles from where they are now: h5bat join {} FOLDER",
                       clue, file);
}

// Closing an O_PATH descriptor leaves the process's locks on the file alone, which MPI-IO may hold.
Whereabouts::Whereabouts(int descriptor, const std::string& path)
    : owns_(descriptor < 0 && !path.empty()),
      descriptor_(owns_ ? open(path.c_str(), O_PATH | O_CLOEXEC) : descriptor) {}

Whereabouts::~Whereabouts() {
    if (owns_ && descriptor_ >= 0) close(descriptor_);
}

std::string Whereabouts::new_path(const std::string& last_known) const {
    std::array<char, PATH_MAX> found{};
    const std::string link = "/proc/self/fd/" + std::to_string(descriptor_);
    struct stat held{};
    struct stat named{};
    const bool has_moved = descriptor_ >= 0 && readlink(link.c_str(), found.data(), found.size() - 1) > 0 &&
                           found.data() != last_known && fstat(descriptor_, &held) == 0 &&
                           stat(found.data(), &named) == 0;
    return has_moved && held.st_ino == named.st_ino && held.st_dev == named.st_dev ? found.data() : "";
}

} // namespace h5bat
