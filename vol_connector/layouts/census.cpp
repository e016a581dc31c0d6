#include "vol_connector/layouts/census.hpp"

namespace h5bat {
namespace {

constexpr u64 rows_at_once = 1 << 18;

/// One number for each particle.
class Record {
public:
    /// One that the file lacks is 1 for all.
    Record(Census& census, const std::string& path, Handle (Census::*open)(const std::string&))
        : path_(path), constant_(path.empty() ? 1 : attribute_or(census.root(), path, "value", 1)) {
        if (!path.empty() && census.open_written(path).valid()) dataset_ = (census.*open)(path);
    }

    std::vector<double> read(Run rows, u64 length) const {
        std::vector<double> values(rows.count, static_cast<double>(constant_));
        if (!dataset_.valid()) return values;
        const Handle space(H5Dget_space(dataset_));
        const std::vector<u64> shape = shape_of(space);
        if (shape != std::vector{length}) {
            const Numbers one =
                shape.empty() || shape == std::vector<u64>{1} ? dataset_numbers(dataset_) : Numbers{};
            if (one.empty())
                fail(ErrorKind::argument, "{} does not have one number for each particle", path_);
            values.assign(rows.count, static_cast<double>(one.front()));
            return values;
        }
        select_rows(space, rows.first, rows.count);
        check(H5Dread(dataset_, H5T_NATIVE_DOUBLE, H5S_BLOCK, space, H5P_DEFAULT, values.data()));
        return values;
    }

private:
    std::string path_;
    long double constant_;
    Handle dataset_;
};

long double live_weight(const Record& weights, const Record& status, u64 length) {
    long double sum = 0;
    for (u64 first = 0; first < length; first += rows_at_once) {
        const Run rows{first, std::min(rows_at_once, length - first)};
        const std::vector<double> weight = weights.read(rows, length);
        const std::vector<double> state = status.read(rows, length);
        for (size_t at = 0; at < rows.count; ++at) sum += state[at] == 1 ? weight[at] : 0;
    }
    return sum;
}

} // namespace

Run Remnant::renumber_entry(long double first, long double count) const {
    const auto all = static_cast<long double>(population());
    // Writers leave anything in the offset of an empty entry.
    if (count == 0) return {first >= 0 && first <= all ? renumber({static_cast<u64>(first), 0}).first : 0, 0};
    if (!(first >= 0 && count > 0 && first + count <= all)) {
        fail(ErrorKind::argument, "it lists {} particles from row {}, but there are only {}", count, first,
             population());
    }
    return renumber({static_cast<u64>(first), static_cast<u64>(count)});
}

long double share_left(Census& census, const Remnant& remnant, const Weighing& weighing) {
    if (weighing.weights.empty() && weighing.status.empty())
        return static_cast<long double>(remnant.count()) / std::max<u64>(1, remnant.population());
    std::optional<long double> all = census.known_sum(weighing.weights);
    if (!all) {
        all = live_weight({census, weighing.weights, &Census::open_written},
                          {census, "", &Census::open_written}, remnant.population());
    }
    const long double left = live_weight({census, weighing.weights, &Census::open_viewed},
                                         {census, weighing.status, &Census::open_viewed}, remnant.count());
    return *all == 0 ? share_left(census, remnant) : left / *all;
}

Numbers times(Numbers stored, long double share) {
    for (long double& number : stored) number *= share;
    return stored;
}

} // namespace h5bat
