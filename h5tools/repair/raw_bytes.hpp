/// What the bytes of a main file still say when HDF5 cannot read it.
#pragma once

#include "layout/system/file.hpp"

namespace h5bat::repair {

class RawBytes {
public:
    /// A missing file says nothing. The file is not opened until the first question.
    explicit RawBytes(std::string path) : path_(std::move(path)) {}

    bool mention(std::string_view text);

    /// The latest edition that a list of editions gives the step. Superseded lists may linger in the file.
    u64 edition_of(const std::string& step_id);

private:
    std::string_view text();

    std::string path_;
    std::optional<MappedFile> file_;
};

} // namespace h5bat::repair
