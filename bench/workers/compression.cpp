// Writes one step without MPI, and checks what reads back.
//
//   data=blast|clustered count=   or   data=FILE group=   what to write, to file=
//   filters=on                    shuffle and deflate at level 4, in chunks of 1 MiB
//   bound=                        the most that a float may differ by when read back
//   codec=on                      also time the codec alone, on one core, over the step in stored order
#include "bench/workers/blast.hpp"
#include "bench/workers/worker.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/tree/treelet.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

#include <cmath>
#include <filesystem>

namespace h5bat::bench {
namespace {

struct Dataset {
    std::string path;
    Handle type;
    std::vector<u64> shape;
    Bytes values;
};

std::vector<Dataset> load(hid_t file, const std::string& group) {
    std::vector<Dataset> datasets;
    for (const std::string& name :
         hard_links_below(Handle(H5Gopen2(file, group.c_str(), H5P_DEFAULT)), true)) {
        const std::string path = fmt::format("{}/{}", group, name);
        if (object_info(file, path).type != H5O_TYPE_DATASET) continue;
        const Handle dataset(H5Dopen2(file, path.c_str(), H5P_DEFAULT));
        const Handle space(H5Dget_space(dataset));
        Dataset& loaded =
            datasets.emplace_back(Dataset{path, Handle(H5Dget_type(dataset)), shape_of(space), {}});
        loaded.values.resize(check(H5Sget_simple_extent_npoints(space)) * size_of(loaded.type));
        check(H5Dread(dataset, loaded.type, H5S_ALL, H5S_ALL, H5P_DEFAULT, loaded.values.data()));
    }
    return datasets;
}

std::vector<Dataset> source_of(const Arguments& arguments) {
    const std::string& data = arguments.text("data");
    if (data != "blast" && data != "clustered")
        return load(Handle(H5Fopen(data.c_str(), H5F_ACC_RDONLY, native_access())), arguments.text("group"));
    const std::size_t count = arguments.count("count");
    std::vector<Dataset> datasets;
    for (Column& column : data == "blast" ? make_blast(count) : make_particles({"paper", count, true})) {
        const hid_t type = column.scalar == Scalar::float64   ? H5T_NATIVE_DOUBLE
                           : column.scalar == Scalar::float32 ? H5T_NATIVE_FLOAT
                                                              : H5T_NATIVE_INT32;
        datasets.push_back({"/Step#0/" + column.name, Handle(H5Tcopy(type)), {column.rows()}, {}});
        datasets.back().values = std::move(column.bytes);
    }
    return datasets;
}

void write(const std::vector<Dataset>& datasets, const std::string& path, bool filters) {
    Handle file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
    for (const Dataset& dataset : datasets) {
        const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
        if (filters) {
            std::vector<hsize_t> chunk(dataset.shape.begin(), dataset.shape.end());
            chunk[0] = ceil_div(chunk[0], ceil_div(dataset.values.size(), mib));
            check(H5Pset_chunk(creation, static_cast<int>(chunk.size()), chunk.data()));
            check(H5Pset_shuffle(creation));
            check(H5Pset_deflate(creation, 4));
        }
        const Handle written(H5Dcreate2(file, dataset.path.c_str(), dataset.type, simple_space(dataset.shape),
                                        making_parents(), creation, H5P_DEFAULT));
        check(H5Dwrite(written, dataset.type, H5S_ALL, H5S_ALL, H5P_DEFAULT, dataset.values.data()));
    }
    file.close();
}

void read_and_compare(const std::vector<Dataset>& datasets, const std::string& path, double bound) {
    const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    double seconds = 0;
    for (const Dataset& dataset : datasets) {
        Bytes back(dataset.values.size());
        seconds += seconds_for([&] {
            check(H5Dread(Handle(H5Dopen2(file, dataset.path.c_str(), H5P_DEFAULT)), dataset.type, H5S_ALL,
                          H5S_ALL, H5P_DEFAULT, back.data()));
        });
        const Component number = components_of(dataset.type, 1).at(0);
        for (size_t cell = 0; cell < back.size() / number.size(); ++cell) {
            const double error = ComponentValues{&number, back.data(), number.size()}.at(cell) -
                                 ComponentValues{&number, dataset.values.data(), number.size()}.at(cell);
            if (std::abs(error) > (number.is_float() ? bound : 0))
                fail(ErrorKind::damaged, "{} is off by {}", dataset.path, error);
        }
    }
    report("read_seconds", seconds);
}

/// Encoding includes the rounding.
void time_codec(const std::string& path, double bound) {
    double encoding = 0;
    double decoding = 0;
    for (Dataset& dataset :
         load(Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT)), "/_bat/Step#0/select/quality=1")) {
        const ColumnSpec spec{
            {}, {}, {}, dataset.shape, Bytes(size_of(dataset.type)), components_of(dataset.type, 1), {}};
        const Precision precision = spec.components.at(0).is_float() ? Precision::within(bound) : Precision{};
        const BlockCodec codec(spec, {&precision, 1});
        Bytes coded(codec.bound(max_treelet_size));
        for (u64 first = 0; first < spec.rows(); first += max_treelet_size) {
            const u64 count = std::min<u64>(max_treelet_size, spec.rows() - first);
            std::byte* rows = dataset.values.data() + first * spec.row_size();
            encoding += seconds_for([&] {
                round_values(spec.components[0], precision, rows, spec.row_size(), count);
                codec.encode(rows, count, coded.data());
            });
            decoding += seconds_for([&] {
                for (size_t block = 0; block < ceil_div(count, node_size); ++block)
                    codec.decode(coded, count, block, rows);
            });
        }
    }
    report("encode_seconds", encoding);
    report("decode_seconds", decoding);
}

void compress(const Arguments& arguments) {
    namespace fs = std::filesystem;
    const std::vector<Dataset> datasets = source_of(arguments);
    const std::string& path = arguments.text("file");
    for (int step = 0; step < 2; ++step) {
        for (const char* suffix : {"", ".bat"}) fs::remove_all(path + suffix);
        report("seconds", seconds_for([&] { write(datasets, path, arguments.is("filters", "on")); }));
    }
    u64 raw = 0;
    u64 stored = fs::file_size(path);
    for (const Dataset& dataset : datasets) raw += dataset.values.size();
    std::error_code no_folder;
    for (const auto& entry : fs::recursive_directory_iterator(path + ".bat", no_folder))
        stored += entry.is_regular_file() ? entry.file_size() : 0;
    report("raw", static_cast<double>(raw));
    report("stored", static_cast<double>(stored));
    const double bound = arguments.numbers("bound").at(0);
    read_and_compare(datasets, path, bound);
    if (arguments.is("codec", "on")) time_codec(path, bound);
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::compress);
}
