/// A *bystander* is a dataset that does not have a row for each of a step's particles, or is in no step. It
/// may still count or number their rows, and nothing in it says so. Only what is known not to is let through.
#pragma once

#include "vol_connector/options/options.hpp"

#include <set>

namespace h5bat {

struct Bystander {
    std::string path;
    std::vector<u64> shape;
    bool may_number_rows = false;
};

/// `shape` is that of a scalar too if the dataset has no values at all, which `has_values` tells apart.
Bystander bystander_of(std::string path, std::vector<u64> shape, bool has_values, hid_t type);

/// Why it may depend on the step that is `group` and has so many `rows`, as a phrase of which it is the
/// subject. Empty if it does not.
std::string tie_of(const Bystander& dataset, const std::string& group, u64 rows);

/// Whether a layout, or the user in `independent`, vouches for the dataset at `path`.
bool is_independent(hid_t root, const std::string& path, std::span<const std::string> independent);

/// Those at or below `path` that nobody vouches for, leaving out the steps there.
std::vector<Bystander> bystanders_at(hid_t root, const std::string& path, const Layout& layout,
                                     std::span<const std::string> independent);

/// The bystanders outside the steps of one open file. Each is examined once.
class Bystanders {
public:
    /// Something is about to be linked there.
    void note(const std::string& path) { unexamined_.insert(path); }

    /// What among them, among the step's own, or in other files needs the step's rows as they were written.
    /// Empty if nothing does. The `columns` at those paths are of that length, and are not opened.
    std::string objection(hid_t root, const Layout& layout, const Options& options, const std::string& step,
                          u64 rows, std::set<std::string> columns);

private:
    std::set<std::string> unexamined_{"/"};
    std::map<std::string, Bystander> found_;
};

} // namespace h5bat
