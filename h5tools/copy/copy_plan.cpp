#include "h5tools/copy/copy_plan.hpp"

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/base/path.hpp"
#include "vol_connector/layouts/gadget.hpp"

#include <fcntl.h>
#include <filesystem>
#include <sys/stat.h>

namespace h5bat::tools {
namespace {

bool is_unnamed_copy_of(const std::string& source, const std::string& output) {
    const std::optional<FileIdentity> copy = identify(output);
    return copy && copy->modified == identify(source).value_or(FileIdentity{}).modified;
}

std::vector<PlannedCopy> copies_of(const std::string& input, const std::vector<std::string>& files,
                                   const Output& output) {
    if (files.size() == 1) return {{files, output}};
    const std::optional<PartName> name = PartName::of(output.path);
    if (!name) {
        warn(fmt::format("joining all {} files of the snapshot; --one-file takes one alone", files.size()));
        return {{files, output}};
    }
    if (name->number != 0 || input != files.front())
        return {{{input}, {output.path, output.force || is_unnamed_copy_of(input, output.path)}}};
    std::vector<PlannedCopy> copies;
    for (u64 number = 0; number < files.size(); ++number) {
        const std::string path = name->with(number);
        const bool may_replace = output.force || (number != 0 && is_unnamed_copy_of(files[number], path));
        if (number != 0 && !may_replace && identify(path)) {
            warn(fmt::format("{} exists, and is left as it is; --force replaces it", path));
        } else {
            copies.push_back({{files[number]}, {path, may_replace}, number != 0});
        }
    }
    return copies;
}

} // namespace

std::vector<PlannedCopy> plan_copies(const std::string& input, const Output& output, bool file_alone) {
    DataSet data = open_data({input}, file_alone, IfMissing::warn);
    const auto held = data.use();
    const bool is_series = data.snapshots().size() > 1;
    std::error_code ignored;
    if (is_series && !std::filesystem::is_directory(output.path, ignored))
        fail(ErrorKind::argument, "{} is a series of {} files, so the output must be a folder that exists",
             input, data.snapshots().size());
    std::vector<PlannedCopy> copies;
    for (Snapshot& snapshot : data.snapshots()) {
        const Output own{is_series ? output.path + "/" + last_name(snapshot.name()) : output.path,
                         output.force};
        for (const PlannedCopy& copy : copies_of(snapshot.name(), snapshot.files(), own)) {
            for (const std::string& source : snapshot.files()) copy.output.expect_free(source);
            if (std::ranges::count(copies, copy.output.path,
                                   [](const PlannedCopy& one) { return one.output.path; }) != 0)
                fail(ErrorKind::argument, "several of the files would become {}", copy.output.path);
            copies.push_back(copy);
        }
    }
    return copies;
}

void mark_as_unnamed(const PlannedCopy& copy) {
    struct stat source{};
    if (stat(copy.sources.front().c_str(), &source) != 0) return;
    const std::array times{source.st_atim, source.st_mtim};
    utimensat(AT_FDCWD, copy.output.path.c_str(), times.data(), 0); // if it fails, that loop needs --force
}

} // namespace h5bat::tools
