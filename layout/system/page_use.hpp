#pragma once

#include "layout/base/runs.hpp"

#include <map>

namespace h5bat {

/// Chooses between touching a mapped file and reading it. A page fault costs as much as several system calls,
/// and dozens in a virtual machine. So mapping pays only for huge pages, and for bytes that are used often.
class PageUse {
public:
    explicit PageUse(ByteView mapped) : mapped_(mapped) {}

    /// Whether the system maps the page cache in huge pages at `offset`. One answer serves all of the part
    /// of the file that starts at `part`.
    bool is_huge(u64 part, u64 offset);

    /// Counts a use of some bytes, and says whether they have been used often.
    bool is_hot(Run bytes);

private:
    ByteView mapped_;
    std::map<u64, bool> huge_; ///< By part.
    std::vector<u8> uses_;     ///< Of each stretch that one fault maps.
};

} // namespace h5bat
