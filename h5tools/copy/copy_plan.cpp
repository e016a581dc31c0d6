#include "h5tools/copy/copy_plan.hpp"

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/terminal.hpp"
#include "vol_connector/layouts/gadget.hpp"

#include <fcntl.h>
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
    if (name->number != 0 || (identify(input) && input != files.front()))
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
    const std::vector<std::string> files = file_alone ? std::vector{input} : numbered_files(input);
    std::vector<PlannedCopy> copies = copies_of(input, files, output);
    for (const PlannedCopy& copy : copies) {
        for (const std::string& source : files) copy.output.expect_free(source);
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
