/// What a layout may ask of a view, to make its own counts and tables true of it.
#pragma once

#include "layout/base/runs.hpp"
#include "vol_connector/layouts/numbers.hpp"

#include <optional>

namespace h5bat {

/// What a view, or writing with keep=, leaves of the particles of one step.
class Remnant {
public:
    virtual ~Remnant() = default;

    /// How many were written, and how many are left.
    virtual u64 population() const = 0;
    virtual u64 count() const = 0;

    /// The rows at which what is left of some written rows now is. Fails unless it is in written order.
    virtual Run renumber(Run written) const = 0;

    /// The same for an entry of a table, which may hold anything.
    Run renumber_entry(long double first, long double count) const;
};

/// One file as a reader sees it. Paths are absolute.
class Census {
public:
    virtual ~Census() = default;

    /// The root group, through which attributes read as they were written.
    virtual hid_t root() const = 0;
    virtual const std::string& file() const = 0;
    virtual bool has_view() const = 0;

    /// Whether that view can leave any particle out.
    virtual bool is_selective() const = 0;

    /// Null if `group` is no step, or is left whole.
    virtual std::shared_ptr<const Remnant> remnant_of(const std::string& group) = 0;

    /// Whether the view should choose among the particles of `group`, and finds no columns there to choose
    /// by.
    virtual bool misses(const std::string& group) = 0;

    /// A dataset as it was written, and as the reader sees it. The first is not valid if there is none.
    virtual Handle open_written(const std::string& path) = 0;
    virtual Handle open_viewed(const std::string& path) = 0;

    /// The sum of a dataset's written values, if its step's statistics have that.
    virtual std::optional<long double> known_sum(const std::string& path) = 0;

    /// Puts a question to another file under the same view. Nothing if there is no such file. With a `topic`,
    /// the answer is remembered for as long as that file is unchanged.
    virtual std::optional<Numbers> ask(const std::string& file, std::string_view topic,
                                       FunctionRef<Numbers(Census&)> question) = 0;
};

/// Records that have a number for each particle: a dataset, or a constant in openPMD's way.
struct Weighing {
    std::string weights; ///< Without it, all particles weigh the same.
    std::string status;  ///< With it, only those that are left and have the status 1 count.
};

/// The weight that is left of a step, as a share of all that was written.
long double share_left(Census& census, const Remnant& remnant, const Weighing& weighing = {});

/// Each of `stored` times `share`.
Numbers times(Numbers stored, long double share);

} // namespace h5bat
