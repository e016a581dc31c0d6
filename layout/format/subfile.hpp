#pragma once

#include "layout/format/step_index.hpp"
#include "layout/format/subfile_format.hpp"
#include "layout/tree/component_index.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {

/// An open subfile. Parts of it are checked and parsed when they are first used. Not thread-safe.
class Subfile {
public:
    /// Fails unless this is the very file that the index lists, with that many particles.
    Subfile(std::unique_ptr<PagedFile> file, const FileStamp& stamp, u64 particles);

    const std::string& path() const { return container_.file().path(); }
    const Container& container() const { return container_; }
    const Tiers& tiers() const { return tiers_; }

    const SubfileColumn& column(const std::string& key) const;
    const ComponentIndex& index(const std::string& key, size_t component);
    TreeletSummaries summaries(const std::string& key, size_t component, size_t treelet);
    RowMap row_map() const { return {container_, directory_.row_map, coded_ranks(), tiers_.particles()}; }
    const Section& row_map_slots() const { return directory_.row_map.slots; }
    const Savings& savings() const { return directory_.savings; }

    /// Null unless its row map is stored so.
    CodedRanks* coded_ranks() const;

    /// Null if the component has none.
    const IdMapSections* id_map(const ComponentRef& source) const;
    void verify_id_maps() const;

private:
    Container container_;
    SubfileDirectory directory_; ///< Its tree has moved to `tiers_`.
    Tiers tiers_;
    mutable std::unique_ptr<CodedRanks> coded_ranks_;
    std::map<std::pair<std::string, size_t>, ComponentIndex> indexes_;
};

// A subfile inside an index. It has a header, values, sections and a directory like any other, but no HDF5
// records. Values that HDF5 can decode are taken out of it, to be datasets of the index.

/// Adds all of `subfile` but the outliers to `sections`.
EmbeddedSubfile embed(ByteView subfile, std::vector<Outlier> outliers, SectionWriter& sections);

/// Writes the outliers of one of a partition's batches to their places in `index`.
void write_outliers(const Partition& partition, const std::string& batch, const EmbeddedSubfile& entry,
                    const StepExtras& extras, const File& index);

/// Puts a batch's subfile together again.
Bytes load_embedded(const Container& index, const IndexDirectory& directory, const std::string& batch);

} // namespace h5bat
