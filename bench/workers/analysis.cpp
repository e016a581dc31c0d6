// What an analysis of /Step#0 costs from open to close, natively and through the connector in turn. The files
// hold the same 124-byte records, and every column is read. Plain serial HDF5.
//
//   native= file=   the two files
//   cache=cold      drop a file from the page cache before each read of it
//   repeats=        how often each read is timed, after one that is only checked
#include "bench/driver/system.hpp"
#include "bench/workers/plain_hdf5.hpp"
#include "bench/workers/worker.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <functional>

namespace h5bat::bench {
namespace {

/// Reads each column in turn into the same array, as a program that reduces them would.
class Analysis {
public:
    explicit Analysis(std::size_t rows) : out_(rows * sizeof(double)) {}

    bool checks = false;      ///< Whether to work out the digest, which takes longer than reading.
    std::uint64_t digest = 0; ///< Of the values, and of their rows where those are in written order.
    std::size_t bytes = 0;

    /// Parts `first` to `end` out of 100, in that many hyperslabs.
    void read(hid_t file, std::size_t first, std::size_t end, std::size_t slabs) {
        for (const Column& column : columns_) {
            const Id dataset = open_column(file, column);
            const std::size_t start = row_count(dataset) * first / 100;
            const std::size_t rows = row_count(dataset) * end / 100 - start;
            for (std::size_t slab = 0; slab < slabs; ++slab) {
                const std::size_t done = rows * slab / slabs;
                read_slab(dataset, column, start + done, rows * (slab + 1) / slabs - done,
                          &out_[done * column.width()]);
            }
            take(column, rows, true);
        }
    }

    void read_group(hid_t file, const std::string& path) {
        const Id group(H5Gopen2(file, path.c_str(), H5P_DEFAULT));
        for (const Column& column : columns_) {
            const Id dataset = open_column(group, column, ".");
            const std::size_t rows = row_count(dataset);
            read_slab(dataset, column, 0, rows, out_.data());
            take(column, rows, false);
        }
    }

    /// In blocks that stay in the processor's cache.
    template <class Keep>
    void filter(hid_t file, Keep keep) {
        constexpr std::size_t block = 65536;
        std::vector<Id> datasets;
        datasets.reserve(columns_.size());
        for (const Column& column : columns_) datasets.push_back(open_column(file, column));
        std::vector<float> positions(3 * block);
        std::vector<double> values(block);
        std::vector<std::uint32_t> matches;
        for (std::size_t first = 0, total = row_count(datasets[0]); first < total; first += block) {
            const std::size_t rows = std::min(block, total - first);
            for (std::size_t axis = 0; axis < 3; ++axis)
                read_slab(datasets[axis], columns_[axis], first, rows, &positions[axis * block]);
            matches.clear();
            for (std::uint32_t row = 0; row < rows; ++row) {
                if (keep(positions[row], positions[block + row], positions[2 * block + row]))
                    matches.push_back(row);
            }
            for (std::size_t at = 0; at < columns_.size(); ++at) {
                if (at >= 3) read_slab(datasets[at], columns_[at], first, rows, values.data());
                at < 3 ? pick(&positions[at * block], matches) : pick(values.data(), matches);
                take(columns_[at], matches.size(), false);
            }
        }
    }

private:
    static void read_slab(hid_t dataset, const Column& column, std::size_t first, std::size_t rows,
                          void* out) {
        checked(H5Dread(dataset, memory_type(column), row_space(rows), select_rows(dataset, first, rows),
                        H5P_DEFAULT, out));
    }

    template <class T>
    void pick(const T* values, const std::vector<std::uint32_t>& rows) {
        for (std::size_t at = 0; at < rows.size(); ++at)
            std::memcpy(&out_[at * sizeof(T)], values + rows[at], sizeof(T));
    }

    void take(const Column& column, std::size_t rows, bool in_order) {
        bytes += rows * column.width();
        for (std::size_t row = 0; checks && row < rows; ++row) {
            std::uint64_t value = 0;
            std::memcpy(&value, &out_[row * column.width()], column.width());
            digest += (value ^ value >> 29) * (in_order ? 2 * row + 1 : 1);
        }
    }

    Columns columns_ = record_columns("paper");
    std::vector<std::byte> out_;
};

using Read = std::function<void(Analysis&, hid_t)>;

struct Case {
    std::string name;
    Read native;
    Read bat;
};

std::vector<Case> cases() {
    const auto view = [](const std::string& options) -> Read {
        return [=](Analysis& analysis, hid_t file) {
            analysis.read_group(file, "/_bat/Step#0/select/" + options);
        };
    };
    const auto filter = [](auto keep) -> Read {
        return [=](Analysis& analysis, hid_t file) { analysis.filter(file, keep); };
    };
    const auto slabs = [](std::size_t first, std::size_t end, std::size_t count) -> Read {
        return [=](Analysis& analysis, hid_t file) { analysis.read(file, first, end, count); };
    };
    const Read everything = [](Analysis& analysis, hid_t file) { analysis.read_group(file, "/Step#0"); };
    const Read increments = [=](Analysis& analysis, hid_t file) {
        for (int tenth = 0; tenth < 10; ++tenth)
            view(fmt::format("quality={}:{}", tenth / 10.0, (tenth + 1) / 10.0))(analysis, file);
    };
    const auto in_box = [](float x, float y, float z) {
        return x >= 0.25F && x < 0.3125F && y >= 0.25F && y < 0.375F && z >= 0.5F && z < 0.625F;
    };
    return {{"box", filter(in_box), view("box=0.25,0.25,0.5,0.3125,0.375,0.625")},
            {"sheet", filter([](float, float, float z) { return z >= 0.3F && z < 0.31F; }),
             view("where=0.3 <= z < 0.31")},
            {"sample", everything, view("quality=0.01")},
            {"increments", everything, increments},
            {"slab", slabs(25, 26, 1), slabs(25, 26, 1)},
            {"sweep", slabs(0, 100, 100), slabs(0, 100, 100)},
            {"all", slabs(0, 100, 1), slabs(0, 100, 1)}};
}

void analyse(const Arguments& arguments) {
    const Id native_access(H5Pcreate(H5P_FILE_ACCESS));
    checked(H5Pset_vol(native_access, H5VL_NATIVE, nullptr));
    Analysis analysis(row_count(open_column(open_file(arguments.text("native"), native_access), {"x"})));
    const auto measure = [&](const std::string& name, const std::string& path, hid_t access,
                             const Read& read) {
        if (arguments.is("cache", "cold") && !analysis.checks) {
            for (const char* suffix : {"", ".bat"}) evict_from_cache(path + suffix);
        }
        analysis.digest = analysis.bytes = 0;
        const double fetched = io_counter("read_bytes");
        const double calls = io_counter("syscr");
        const double seconds = seconds_for([&] {
            Id file = open_file(path, access);
            read(analysis, file);
            file.close();
        });
        if (analysis.checks) return report_digest((name + ".digest").c_str(), analysis.digest);
        report((name + ".calls").c_str(), io_counter("syscr") - calls - 1);
        report((name + ".fetched").c_str(), io_counter("read_bytes") - fetched);
        report((name + ".bytes").c_str(), static_cast<double>(analysis.bytes));
        report((name + ".seconds").c_str(), seconds);
    };
    for (const Case& one : cases()) {
        for (std::size_t repeat = 0; repeat <= arguments.count("repeats"); ++repeat) {
            analysis.checks = repeat == 0;
            measure(one.name + ".native", arguments.text("native"), native_access, one.native);
            measure(one.name + ".bat", arguments.text("file"), H5P_DEFAULT, one.bat);
        }
    }
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::analyse);
}
