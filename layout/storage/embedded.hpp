/// A subfile inside an index. It has a header, values, sections and a directory like any other, but no HDF5
/// records. Values that readers without the plugin may see are taken out of it, to be datasets of the index.
#pragma once

#include "layout/storage/container.hpp"

namespace h5bat {

/// Some bytes of a subfile that lie elsewhere in the index.
struct Outlier {
    Run bytes;      ///< Of the subfile.
    u64 offset = 0; ///< In the index.

    void fields(auto& archive) { archive(bytes, offset); }
};

struct EmbeddedSubfile {
    std::vector<Outlier> outliers; ///< Ascending.
    Section rest;

    /// Adds all of `subfile` but the outliers to `sections`.
    static EmbeddedSubfile from(ByteView subfile, std::vector<Outlier> outliers, SectionWriter& sections);

    /// Puts the subfile together again.
    Bytes load(const Container& index) const;

    void fields(auto& archive) { archive(outliers, rest); }
};

} // namespace h5bat
