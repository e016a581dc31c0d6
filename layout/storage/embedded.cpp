#include "layout/storage/embedded.hpp"

namespace h5bat {

EmbeddedSubfile EmbeddedSubfile::from(ByteView subfile, std::vector<Outlier> outliers,
                                      SectionWriter& sections) {
    std::ranges::sort(outliers, {}, [](const Outlier& outlier) { return outlier.bytes.first; });
    Runs taken;
    for (const Outlier& outlier : outliers) append(taken, outlier.bytes);
    Bytes rest;
    for (const Run& run : difference({{0, subfile.size()}}, taken))
        rest.insert(rest.end(), subfile.data() + run.first, subfile.data() + run.end());
    return {std::move(outliers), sections.add(std::move(rest))};
}

Bytes EmbeddedSubfile::load(const Container& index) const {
    ByteView unused = index.bytes(rest, 0, rest.size);
    Bytes subfile;
    const auto take = [&](ByteView bytes) { subfile.insert(subfile.end(), bytes.begin(), bytes.end()); };
    for (const Outlier& outlier : outliers) {
        const u64 before = outlier.bytes.first - subfile.size();
        expect_stored(before <= unused.size() && outlier.bytes.first <= index.stamp().size,
                      "an embedded subfile is malformed");
        take(unused.first(before));
        unused = unused.subspan(before);
        take(index.bytes(outlier.offset, outlier.bytes.count));
    }
    take(unused);
    return subfile;
}

} // namespace h5bat
