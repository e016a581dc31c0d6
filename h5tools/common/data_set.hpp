/// A snapshot may be in several files: numbered ones, as GADGET writes, or the sources of a virtual file.
#pragma once

#include "h5tools/common/catalog.hpp"

namespace h5bat::tools {

/// One step of a data set, whose particles may be in several files.
struct JoinedStep {
    std::string path;
    std::vector<StepEntry> parts; ///< Those with particles come first.
    std::string native_in;        ///< A file that has particles of it in no subfiles.

    u64 particles() const;
    void expect_indexed() const;
    std::vector<std::shared_ptr<StoredStep>> open() const;
};

/// Says so, once.
void tell_if_sample(const StoredStep& step);

/// The numbered files of the snapshot that `file` is one of, or that it names without a number. If it is no
/// such thing, or any of them is missing, just `file`. It says which, unless it is `quiet`.
std::vector<std::string> numbered_files(const std::string& file, bool quiet = false);

/// The files whose steps the virtual datasets of `file` join, in natural order.
std::vector<std::string> virtual_sources_of(const std::string& file);

/// The files in which the particles of `file` are. It says nothing, and does not fail.
std::vector<std::string> files_behind(const std::string& file);

/// The steps of the data set that `file` is, or is part of, in natural order.
std::vector<JoinedStep> joined_steps_of(const std::string& file, bool file_alone);

/// The step with this path or one spelled like it, or with this number in its path.
JoinedStep choose_step(const std::vector<JoinedStep>& steps, const std::string& wanted);

/// The steps of a data set that a question is asked of, which must have all its files. They include the
/// native ones, of known layouts and in a series with `like`.
std::vector<JoinedStep> whole_steps_of(const std::string& file, bool file_alone,
                                       const std::string& like = {});

/// The one of `steps` at that path. If there is none, one without parts is added in its place in their order.
JoinedStep& step_at(std::vector<JoinedStep>& steps, const std::string& path);

/// The step of a data set that is `wanted`, which fails if any of its particles is native. Empty text chooses
/// the last of a file's only species, and says so.
JoinedStep step_asked_for(const std::string& file, bool file_alone, const std::string& wanted);

} // namespace h5bat::tools
