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

std::vector<int> StagingMarks::others_holding(int rank, const Runs& rows) const {
    if (rows.empty() || !identify(path_)) return {};
    const File file(path_, File::Mode::read);
    Runs spans(file.size() / sizeof(Run));
    file.read_at(0, std::as_writable_bytes(std::span(spans)));
    std::vector<int> others;
    for (int other = 0; other < std::ssize(spans); ++other) {
        const Run span = spans[other];
        const auto next = std::ranges::upper_bound(rows, span.first, {}, &Run::end);
        if (other != rank && span.count != 0 && next != rows.end() && next->overlaps(span))
            others.push_back(other);
    }
    return others;
}

void StagingMarks::clear(const std::string& folder) {
    for (const std::string& name : list_folder(folder)) {
        if (name.ends_with(".staged")) discard(fmt::format("{}/{}", folder, name));
    }
}

} // namespace h5bat
