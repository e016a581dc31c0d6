// Writes one step without MPI, and checks what reads back.
//
//   data=blast|halos count=   or   data=FILE group=   what to write, to file=
//   floats=32, order=cells    for halos
//   filters=on                shuffle and deflate at level 4, in chunks of 1 MiB
//   share=                    of its column's range: the most that a float may differ by when read back
//   views=on                  of a synthetic step: also time boxes and samples, and then
//   codec=predicted|packed    that codec alone, on one core, over the floats in stored order
#include "bench/workers/blast.hpp"
#include "bench/workers/halos.hpp"
#include "bench/workers/worker.hpp"
#include "layout/build/savings.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/tree/permute.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <cmath>
#include <filesystem>

namespace h5bat::bench {
namespace {

struct Dataset {
    std::string path;
    Handle type;
    std::vector<u64> shape;
    Bytes values;

    Component number() const { return components_of(type, 1).at(0); }

    /// The least and the greatest of its values.
    std::pair<double, double> range() const {
        const Component component = number();
        std::pair found{infinity, -infinity};
        for (size_t cell = 0; cell < values.size() / component.size(); ++cell) {
            const double value = ComponentValues{&component, values.data(), component.size()}.at(cell);
            found = {std::min(found.first, value), std::max(found.second, value)};
        }
        return found;
    }

    double bound(double share) const {
        const auto [least, greatest] = range();
        return number().is_float() ? share * greatest - share * least : 0;
    }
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
    if (data != "blast" && data != "halos")
        return load(Handle(H5Fopen(data.c_str(), H5F_ACC_RDONLY, native_access())), arguments.text("group"));
    const std::size_t count = arguments.count("count");
    std::vector<Dataset> datasets;
    const Scalar floats = arguments.is("floats", "32") ? Scalar::float32 : Scalar::float64;
    for (Column& column :
         data == "blast" ? make_blast(count) : make_halos(count, floats, arguments.is("order", "cells"))) {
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

void read_and_compare(const std::vector<Dataset>& datasets, const std::string& path, double share) {
    const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    double seconds = 0;
    for (const Dataset& dataset : datasets) {
        Bytes back(dataset.values.size());
        seconds += seconds_for([&] {
            check(H5Dread(Handle(H5Dopen2(file, dataset.path.c_str(), H5P_DEFAULT)), dataset.type, H5S_ALL,
                          H5S_ALL, H5P_DEFAULT, back.data()));
        });
        const Component number = dataset.number();
        const double bound = dataset.bound(share);
        for (size_t cell = 0; cell < back.size() / number.size(); ++cell) {
            const double error = ComponentValues{&number, back.data(), number.size()}.at(cell) -
                                 ComponentValues{&number, dataset.values.data(), number.size()}.at(cell);
            if (std::abs(error) > bound) fail(ErrorKind::damaged, "{} is off by {}", dataset.path, error);
        }
    }
    report("read_seconds", seconds);
}

/// From opening the file to closing it, for all the columns.
void time_views(const std::string& path) {
    const auto time = [&](const char* name, const std::string& view) {
        report(name, seconds_for([&] {
                   const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
                   load(file, "/_bat/Step#0/select/" + view);
               }));
    };
    for (const double low : {0.1, 0.25, 0.4, 0.55, 0.7}) {
        time("box", fmt::format("box={0},{0},{0},{1},{1},{1}", low, low + 0.1));
        time("sample", "quality=0.01");
    }
}

struct CodecTimes {
    double bytes = 0;
    double encoding = 0; ///< With the rounding.
    double decoding = 0;
};

void time_column(const Dataset& dataset, const Arrangement& arrangement, double share, bool packs,
                 CodecTimes& times) {
    const ColumnSpec spec{{}, {}, {}, dataset.shape, Bytes(size_of(dataset.type)), {dataset.number()}, {}};
    const auto [least, greatest] = dataset.range();
    const double bound = dataset.bound(share);
    const h5bat::Coding coding{
        Encoding::predicted,
        {packs ? Precision::within(bound)
               : Precision::fitted(bound, dataset.number().scalar, std::max(greatest, -least), {})}};
    const size_t row_size = spec.row_size();
    const BlockCodec packer(spec, coding.precisions);
    PredictiveEncoder encoder = encoder_for(spec, coding, arrangement);
    PredictiveDecoder decoder(lanes_of(spec, coding.precisions), row_size);
    Bytes rows(max_treelet_size * row_size);
    Bytes coded(packer.bound(max_treelet_size));
    for (size_t piece = 0; piece < arrangement.tiers.pieces(); ++piece) {
        const Run slots = arrangement.tiers.piece(piece);
        gather(dataset.values.data(), row_size, arrangement.arrivals.span().subspan(slots.first, slots.count),
               rows.data());
        times.encoding += seconds_for([&] {
            round_values(spec.components[0], coding.precisions[0], rows.data(), row_size, slots.count);
            if (packs) packer.encode(rows.data(), slots.count, coded.data());
            if (!packs) coded = encoder.encode(ByteView(rows).first(slots.count * row_size));
        });
        times.decoding += seconds_for([&] {
            for (size_t group = 0; group < ceil_div(slots.count, node_size); ++group) {
                packs ? packer.decode(coded, slots.count, group, rows.data())
                      : decoder.decode(piece, coded, slots.count, group, &rows[group * node_size * row_size]);
            }
        });
    }
    times.bytes += static_cast<double>(dataset.values.size());
}

void time_codec(const std::vector<Dataset>& datasets, double share, bool packs) {
    const Component position = datasets.front().number();
    std::array<ComponentValues, max_axes> axes;
    for (size_t axis = 0; axis < max_axes; ++axis)
        axes[axis] = {&position, datasets[axis].values.data(), position.size()};
    const Arrangement arrangement = arrange_spatially(axes, datasets.front().shape.front(), 0, Workers());
    CodecTimes times;
    for (const Dataset& dataset : datasets) {
        if (dataset.number().is_float()) time_column(dataset, arrangement, share, packs, times);
    }
    report("encoded", times.bytes / times.encoding);
    report("decoded", times.bytes / times.decoding);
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
    const double share = arguments.numbers("share").at(0);
    read_and_compare(datasets, path, share);
    if (!arguments.is("views", "on")) return;
    time_views(path);
    if (arguments.is("codec", "predicted") || arguments.is("codec", "packed"))
        time_codec(datasets, share, arguments.is("codec", "packed"));
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::compress);
}
