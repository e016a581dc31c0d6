/// A subfile's id map: which slots can have a given value of one component.
///
/// It lists the component's ordinals ascending, in blocks of 512, each as its distance from a straight line,
/// so evenly spaced ids cost nothing. An id's *rank* in that list indexes a bit-packed list of slots. Where
/// the ids ascend in written order, that list is the row map's own.
#pragma once

#include "layout/format/container.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

struct IdMapSections {
    ComponentRef source;
    Section blocks;
    Section offsets;
    Section slots; ///< Empty if they are the row map's.

    void fields(auto& archive) { archive(source, blocks, offsets, slots); }
};

/// Takes a subfile's ordinals in ascending order.
class IdMapWriter {
public:
    static constexpr u64 block_size = 512;

    /// Each block but the last must be whole.
    void add_block(std::span<const u64> ordinals);

    IdMapSections finish(ComponentRef source, SectionWriter& sections);

private:
    Bytes blocks_;
    Bytes offsets_;
};

/// A slot whose ordinal is in a narrow range around one that was looked for. The map drops the low bits of
/// ids that lie far apart, so only the column itself can say whether it is that very one.
struct Lead {
    u32 slot = 0;
    u64 low = 0;
    u64 high = 0;
};

class IdMap {
public:
    /// The slots may be in another subfile of the leaf.
    IdMap(const Container& file, const IdMapSections& sections, const Container& slots_file,
          const Section& slots, u64 particles)
        : file_(file), sections_(sections), slots_file_(slots_file), slots_(slots), particles_(particles) {}

    /// For ascending ordinals. Nothing if there would be more than `most` leads.
    ///
    /// A slot is not checked against its section's checksum, which would take 64 KiB for each. The caller
    /// must check that the column has there what the lead says, and that no slot comes twice.
    std::optional<std::vector<Lead>> find(std::span<const u64> wanted, u64 most) const;

private:
    const Container& file_;
    const IdMapSections& sections_;
    const Container& slots_file_;
    const Section& slots_;
    u64 particles_;
};

} // namespace h5bat
