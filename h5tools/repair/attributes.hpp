/// Setting a main file's attributes against the copy in a step's index.
#pragma once

#include "h5tools/repair/survey.hpp"
#include "layout/read/stored_step.hpp"

#include <set>

namespace h5bat::repair {

/// An attribute's values, as bytes that are equal if the values are. Nothing for references and for
/// variable-length types other than strings, which are read but cannot be compared.
std::optional<Bytes> attribute_value(hid_t object, const std::string& name);

/// Whether the main file has every attribute that the index has for the step's group and what is in it.
bool attributes_agree(hid_t root, const StoredStep& step);

/// Where the index's attributes replace those of the main file. Those that it lacks are always added.
enum class Precedence : u8 { nowhere, in_step, everywhere };

struct Restoration {
    std::vector<std::string> attributes; ///< The labels of those that were written.
    Faults lost;

    void fields(auto& archive) { archive(attributes, lost); }
};

/// Also makes the step's missing groups. Its missing native datasets are reported as lost.
void restore_step_attributes(hid_t root, const StoredStep& step, Precedence precedence, Restoration& done);

/// For a step whose index is another main file's. Only the objects at `paths`, which have just been made
/// anew, get their attributes from it.
void restore_attributes_of(hid_t root, const StoredStep& step, const std::set<std::string>& paths,
                           Restoration& done);

bool holds_references(hid_t type);

} // namespace h5bat::repair
