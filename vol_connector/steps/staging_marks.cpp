#include "vol_connector/steps/staging_marks.hpp"

#include "layout/base/checksum.hpp"
#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"

namespace h5bat {

StagingMarks::StagingMarks(const std::string& folder, u64 session, const std::string& key)
    : path_(fmt::format("{}/{}.staged", folder, hex_id(session ^ checksum(std::as_bytes(std::span(key)))))) {}

void StagingMarks::set(int rank, Run rows) const {
    File file(path_, File::Mode::create_or_write);
    file.write_at(rank * sizeof rows, std::as_bytes(std::span(&rows, 1)));
    file.close();
}

bool StagingMarks::others_hold(int rank, const Runs& rows) const {
    if (rows.empty() || !identify(path_)) return false;
    const File file(path_, File::Mode::read);
    Runs spans(file.size() / sizeof(Run));
    file.read_at(0, std::as_writable_bytes(std::span(spans)));
    if (static_cast<size_t>(rank) < spans.size()) spans[rank] = {};
    return difference(rows, as_set(std::move(spans))) != rows;
}

void StagingMarks::clear(const std::string& folder) {
    for (const std::string& name : list_folder(folder)) {
        if (name.ends_with(".staged")) discard(fmt::format("{}/{}", folder, name));
    }
}

} // namespace h5bat
