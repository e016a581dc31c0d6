#pragma once

#include "layout/base/types.hpp"

#include <array>
#include <optional>

namespace h5bat {

/// Makes all ranks put a new object at the same place in a file's global heap. Only a file that has the
/// virtual stand-ins of formats 1 to 5 needs this.
///
/// That heap holds the mappings of virtual datasets, and variable-length values. HDF5 picks a collection for
/// a new object from a list in each process, and any read that loads a collection adds it to that list. So a
/// rank that has opened a stand-in alone would allocate differently from the others, and corrupt the file.
///
/// Before each insertion this empties the list, and then deletes a one-byte object that it left after the
/// last insertion. That puts the collection in use, and no other, back on the list. Ranks need not
/// communicate, and collections fill up as they do natively.
///
/// HDF5 has no call that empties the list. This assumes that a native file's third word points at its shared
/// part, which holds the list's length as an `unsigned`. It finds that length by watching a file in memory,
/// and checks that zeroing it there has the effect.
class GlobalHeap {
public:
    /// Whether this HDF5 is as assumed. If not, the other functions leave the choice to HDF5.
    static bool can_be_steered();

    /// Collective. Runs `work`, which may insert objects, but must load no collection before it does.
    void insert(void* native_file, FunctionRef<void()> work);

    /// Has the next insertion start a new collection. One rank may do this alone.
    static void forget_collections(void* native_file);

    using ObjectId = std::array<std::byte, 64>;

private:
    std::optional<ObjectId> bookmark_;
};

} // namespace h5bat
