#pragma once

namespace h5bat {

/// While one lives, all that this thread reads of any step is checked against its checksums, whatever the
/// step's own setting. A copy needs that, or damage would pass into it and could never be found again.
class CheckedReads {
public:
    CheckedReads() { ++depth; }
    CheckedReads(const CheckedReads&) = delete;
    CheckedReads& operator=(const CheckedReads&) = delete;
    ~CheckedReads() { --depth; }

    static bool active() { return depth != 0; }

private:
    static inline thread_local int depth = 0;
};

} // namespace h5bat
