#pragma once

#include "h5tools/repair/attributes.hpp"
#include "h5tools/repair/diagnosis.hpp"

namespace h5bat::repair {

/// Brings a wholly readable draft of the main file into line with the steps' indexes: their stand-ins,
/// attributes and descriptions, and the note with the file id.
Restoration mend(const std::string& draft, const DataFolder& folder, const Diagnosis& diagnosis);

} // namespace h5bat::repair
