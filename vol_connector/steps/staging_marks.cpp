#include "vol_connector/steps/staging_marks.hpp"

#include "layout/base/checksum.hpp"
#include "layout/base/text.hpp"

#include <charconv>

namespace h5bat {
namespace {

std::string marks_of_rank(const std::string& folder, u64 session, int rank) {
    return fmt::format("{}/{}.{}.staged", folder, hex_id(session), rank);
}

Runs spans_in(const std::string& path) {
    const std::unique_ptr<File> file = File::if_there(path);
    Runs spans(file ? file->size() / sizeof(Run) : 0);
    if (file) file->read_at(0, std::as_writable_bytes(std::span(spans)));
    return spans;
}

} // namespace

StagingMarks::StagingMarks(OpenFile& file, OpenStep& step, const std::string& key)
    : file_(file), folder_(step.folder()),
      path_(fmt::format("{}/{}.staged", folder_,
                        hex_id(file.access().session ^ checksum(std::as_bytes(std::span(key)))))) {
    const ColumnPlace found = file.options().shares_staging ? ColumnPlace{} : step.place(key);
    if (!found || !found.column->batch.empty()) return;
    size_t place = found.column - found.partition->columns.data();
    for (const Partition* before = step.stored()->index().partitions.data(); before != found.partition;
         ++before)
        place += before->columns.size();
    place_ = place;
}

void StagingMarks::set(Run rows) const {
    const int rank = file_.comm().rank();
    // An NFS client may otherwise send a whole page, with other ranks' marks as it last saw them.
    File file(place_ ? marks_of_rank(folder_, file_.access().session, rank) : path_,
              !place_ && file_.is_on_nfs() ? File::Mode::write_through : File::Mode::create_in_new_folder);
    file.write_at(place_.value_or(rank) * sizeof rows, std::as_bytes(std::span(&rows, 1)));
    file.close();
}

Runs StagingMarks::read_spans() const {
    if (file_.is_on_nfs()) forget_cached_names(path_);
    if (!place_) return spans_in(path_);
    Runs spans(file_.comm().size());
    const std::string prefix = hex_id(file_.access().session) + ".";
    for (const std::string& name : list_folder(folder_)) {
        size_t rank = SIZE_MAX;
        if (name.starts_with(prefix))
            std::from_chars(name.data() + prefix.size(), name.data() + name.size(), rank);
        const Runs of_rank = rank < spans.size() ? spans_in(folder_ + "/" + name) : Runs{};
        if (*place_ < of_rank.size()) spans[rank] = of_rank[*place_];
    }
    return spans;
}

std::vector<int> StagingMarks::others_holding(const Runs& rows) const {
    const Runs spans = rows.empty() ? Runs{} : read_spans();
    std::vector<int> others;
    for (int other = 0; other < std::ssize(spans); ++other) {
        const Run span = spans[other];
        const auto next = std::ranges::upper_bound(rows, span.first, {}, &Run::end);
        if (other != file_.comm().rank() && span.count != 0 && next != rows.end() && next->overlaps(span))
            others.push_back(other);
    }
    return others;
}

void StagingMarks::clear(OpenFile& file, const OpenStep& step) {
    const Communicator& comm = file.comm();
    if (!comm.is_root()) return discard(marks_of_rank(step.folder(), file.access().session, comm.rank()));
    for (const std::string& name : list_folder(step.folder())) {
        if (name.ends_with(".staged")) discard(fmt::format("{}/{}", step.folder(), name));
    }
}

} // namespace h5bat
