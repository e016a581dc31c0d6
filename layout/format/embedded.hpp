/// A subfile inside an index. It has a header, values, sections and a directory like any other, but no HDF5
/// records. Values that HDF5 can decode are taken out of it, to be datasets of the index.
#pragma once

#include "layout/format/step_index.hpp"

namespace h5bat {

/// Adds all of `subfile` but the outliers to `sections`.
EmbeddedSubfile embed(ByteView subfile, std::vector<Outlier> outliers, SectionWriter& sections);

/// Writes the outliers of one of a partition's batches to their places in `index`.
void write_outliers(const Partition& partition, const std::string& batch, const EmbeddedSubfile& entry,
                    const StepExtras& extras, const File& index);

/// Puts a batch's subfile together again.
Bytes load_embedded(const Container& index, const IndexDirectory& directory, const std::string& batch);

} // namespace h5bat
