/// `cp`, `mv`, `rm` and `join`. Nothing of a source goes until its copy is whole, in place and on the disk,
/// and a main file always goes before its steps. So an interruption can only leave something for `clean`.

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/claims.hpp"
#include "h5tools/pair/duplicate.hpp"
#include "h5tools/pair/owner.hpp"
#include "h5tools/pair/waste.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

namespace h5bat::tools {
namespace {

namespace fs = std::filesystem;

void expect_plain_file(const std::string& path) {
    if (!identify(path)) {
        fail(ErrorKind::io, "there is no such file{}",
             identify(DataFolder(path).path())
                 ? "; h5bat recover can rebuild it, or h5bat clean --force remove its folder"
                 : "");
    }
    if (is_folder(path)) fail(ErrorKind::io, "it is a directory; name the main files instead");
    if (!is_regular_file(path)) fail(ErrorKind::io, "it is not a regular file");
}

/// A pattern such as run.h5* names a file's folder too, which goes with the file anyway.
std::vector<std::string> without_data_folders(std::vector<std::string> paths) {
    std::set<std::string> folders;
    for (const std::string& path : paths) {
        if (is_regular_file(path)) folders.insert(real_path(DataFolder(path).path()));
    }
    std::erase_if(
        paths, [&](const std::string& path) { return is_folder(path) && folders.contains(real_path(path)); });
    return paths;
}

std::set<std::string> editions_kept_for(const std::vector<Claimant>& claimants, const DataFolder& folder) {
    std::set<std::string> paths;
    for (const Claimant& claimant : claimants) {
        for (const StepAddress& step : claimant.steps) {
            const std::string path = folder.locate(step, claimant.editions.of(step.step_id));
            if (is_kept_only_for(path, folder.main_file())) paths.insert(path);
        }
    }
    return paths;
}

/// Removes main files at once, and their steps at the end, since that takes a look at every file beside them.
class Remover {
public:
    /// `with_folder` adds what else the file's own folder holds, as far as `clean` would remove that.
    void remove(const std::string& path, bool with_folder) {
        if (is_symbolic_link(path)) return unlink_file(path);
        const DataFolder folder(path);
        const std::vector<Claimant> claimants = examine_claimants({folder.main_file()});
        GivenUp given_up = steps_given_up(folder, Ending::unlinked);
        std::set<std::string> editions = editions_kept_for(claimants, folder);
        unlink_file(path);
        Scope& scope = scopes_[folder.parent()];
        scope.editions.merge(editions);
        scope.given_up.merge(given_up);
        scope.directory = folder.parent();
        scope.removed.insert(folder.main_file());
        if (with_folder) scope.folders.insert(folder.name());
        for (const Claimant& claimant : claimants) {
            scope.file_ids.insert(claimant.file_id);
            for (const StepAddress& step : claimant.steps) scope.file_ids.insert(step.file_id);
        }
    }

    /// False if the system refused something.
    bool remove_steps() {
        bool succeeded = true;
        for (const auto& [directory, scope] : scopes_) {
            sync_folder(directory + "/"); // or a power cut could bring a main file back without its steps
            Waste waste = find_waste(scope);
            succeeded = remove_waste(waste) && succeeded;
            freed_ += waste.bytes();
            for (const auto& [id_folder, since] : scope.given_up) {
                if (identify(id_folder)) Traces(id_folder).release(since);
            }
            for (const Waste::Spared& spared : waste.spared)
                warn(fmt::format("kept {}: {}", spared.path, spared.reason));
            for (const std::string& main_file : scope.removed) {
                const DataFolder folder(main_file);
                if (waste.spared.empty() && !folder.file_ids().empty())
                    warn(fmt::format("kept {}: it still holds another file's steps", folder.path()));
            }
        }
        return succeeded;
    }

    u64 freed() const { return freed_; }

private:
    static void unlink_file(const std::string& path) {
        if (unlink(path.c_str()) != 0)
            fail(ErrorKind::io, "cannot remove it: {}", std::generic_category().message(errno));
    }

    std::map<std::string, Scope> scopes_;
    u64 freed_ = 0;
};

/// Does `work` for each path, going on after a failure as coreutils does. Returns the exit status.
int for_each_operand(const Request& request, const std::vector<std::string>& paths,
                     FunctionRef<Fields(const std::string&, Remover&)> work) {
    warn_of_partial_snapshots(paths);
    defer_interruptions();
    Remover remover;
    std::vector<Fields> done;
    bool succeeded = true;
    for (const std::string& path : paths) {
        if (is_interrupted()) break;
        try {
            if (Fields fields = work(path, remover); !fields.empty()) done.push_back(std::move(fields));
        } catch (...) {
            warn(fmt::format("{}: {}", path, current_error().what()));
            succeeded = false;
        }
    }
    succeeded = remover.remove_steps() && succeeded;
    raise_interruption();
    if (request.json) emit(report_json({{"freed_bytes", remover.freed()}}, "files", done));
    return succeeded ? 0 : 1;
}

/// The sources of `cp` or `mv`, and where each one goes.
class Operands {
public:
    explicit Operands(const Request& request) : force_(request.output.force) {
        if (request.files.size() < 2) fail(ErrorKind::argument, "give a source and a destination");
        destination_ = request.files.back();
        sources =
            main_files_among(without_data_folders({request.files.begin(), request.files.end() - 1}), false);
        if (!is_folder(destination_) && (sources.size() > 1 || destination_.ends_with('/')))
            fail(ErrorKind::io, "{} is not a directory", destination_);
    }

    /// Fails unless the source may be written there.
    Output target_of(const std::string& source) {
        const fs::path path = destination_;
        const Output target{is_folder(path) ? path / last_name(source) : path, force_};
        if (taken_.contains(target.path))
            fail(ErrorKind::io, "it would replace {}, which this command has just written", target.path);
        target.expect_free(source);
        about(target.path, [&] { lock_out_writers(target.path); });
        taken_.insert(target.path);
        return target;
    }

    std::vector<std::string> sources;

private:
    std::string destination_;
    bool force_;
    std::set<std::string> taken_;
};

/// For a file without steps. False if it has to be copied, or replaces one whose steps must go.
bool simply_rename(const std::string& source, const std::string& target) {
    if (identify(target) && !steps_given_up(DataFolder(target), Ending::unlinked).empty()) return false;
    if (rename(source.c_str(), target.c_str()) == 0) return true;
    if (errno != EXDEV) fail(ErrorKind::io, "cannot move it: {}", std::generic_category().message(errno));
    return false;
}

/// Returns the number of steps.
u64 move_file(const std::string& source, const Output& target, Remover& remover) {
    if (is_symbolic_link(target.path))
        fail(ErrorKind::io, "{} is a symbolic link; remove it, or name the file that it leads to",
             target.path);
    if (is_symbolic_link(source)) {
        if (simply_rename(source, target.path)) return 0;
        fail(ErrorKind::io, "it is a symbolic link; make a new one instead");
    }
    const std::string directory = DataFolder(source).parent() + "/";
    if (access(directory.c_str(), W_OK) != 0)
        fail(ErrorKind::io, "cannot write in {}: {}", directory, std::generic_category().message(errno));
    const Original original(source);
    if (!original.is_pair() && simply_rename(source, target.path)) return 0;
    Draft draft(target);
    original.duplicate(draft.path(), Original::Fate::moved);
    draft.publish(Draft::Durability::synced);
    remover.remove(source, false);
    return original.steps();
}

} // namespace

int copy_files(const Request& request) {
    Operands operands(request);
    return for_each_operand(request, operands.sources, [&](const std::string& source, Remover&) -> Fields {
        expect_plain_file(source);
        const Output target = operands.target_of(source);
        const Original original(source);
        Draft draft(target);
        original.duplicate(draft.path());
        draft.publish(Draft::Durability::synced);
        return {{"source", source}, {"target", target.path}, {"steps", original.steps()}};
    });
}

int move_files(const Request& request) {
    Operands operands(request);
    return for_each_operand(
        request, operands.sources, [&](const std::string& source, Remover& remover) -> Fields {
            if (!is_symbolic_link(source)) expect_plain_file(source);
            const Output target = operands.target_of(source);
            return {
                {"source", source}, {"target", target.path}, {"steps", move_file(source, target, remover)}};
        });
}

int remove_files(const Request& request) {
    const std::vector<std::string> paths = without_data_folders(request.files);
    return for_each_operand(request, paths, [&](const std::string& path, Remover& remover) -> Fields {
        const bool is_link = is_symbolic_link(path);
        if (!is_link && request.output.force && !identify(path)) return {};
        // Whoever names a part may not want to lose the whole.
        if (const std::optional<DataPath> inside = is_link ? std::nullopt : as_data_path(path))
            fail(ErrorKind::argument, "it is part of {0}; to remove all of that file, type h5bat rm {0}",
                 inside->main_file());
        if (!is_link) expect_plain_file(path);
        const Lock no_writer = lock_out_writers(is_link ? "" : path);
        remover.remove(path, true);
        return {{"source", path}};
    });
}

int join_files(const Request& request) {
    std::vector<std::string> paths = request.files;
    std::string place;
    if (paths.size() > 1 && is_folder(paths.back())) {
        place = real_path(paths.back());
        paths.pop_back();
        if (const std::optional<DataPath> inside = as_data_path(place)) place = inside->folder;
    }
    return for_each_operand(
        request, without_data_folders(paths), [&](const std::string& path, Remover&) -> Fields {
            expect_plain_file(path);
            const Joined joined = join(path, place);
            if (!request.json) {
                say(joined.steps == 0 ? path + " has all its steps already"
                                      : fmt::format("{}: fetched {} from {}, which is left as it was", path,
                                                    counted(joined.steps, "step"), joined.source));
            }
            return {{"target", path}, {"source", joined.source}, {"steps", joined.steps}};
        });
}

} // namespace h5bat::tools
