#pragma once

#include "h5tools/repair/attributes.hpp"
#include "h5tools/repair/diagnosis.hpp"
#include "h5tools/repair/survey.hpp"

namespace h5bat::repair {

// The two ways to get a writable draft from a damaged main file.

/// Copies the file's bytes, then clears the copy's "open" flags and makes its superblock agree with its
/// length. Everything stays where it was, so references stay valid.
void copy_and_unlock(const std::string& original, const std::string& draft);

/// Copies what `survey` found readable in `source`, except /_bat, into a new file, object by object.
/// Returns what did not come through whole.
Faults salvage(const std::string& source, const Survey& survey, const std::string& draft);

/// Brings a wholly readable draft of the main file into line with the steps' indexes: their stand-ins,
/// attributes and descriptions, and the note with the file id.
Restoration mend(const std::string& draft, const DataFolder& folder, const Diagnosis& diagnosis);

} // namespace h5bat::repair
