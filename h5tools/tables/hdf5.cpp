#include "h5tools/tables/tables.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

namespace h5bat::tools {
namespace {

class PickWriter {
public:
    PickWriter(hid_t file, const std::string& path, const Pick& pick, u64 particles) : pick_(pick) {
        const ColumnSpec& spec = pick.column->spec;
        type_ = pick.component ? Handle(H5Tcopy(type_of(spec.components[*pick.component])))
                               : decode_type(spec.type);
        space_ = simple_space(pick.component ? std::vector{particles} : spec.shape_with(particles));
        dataset_ =
            Handle(H5Dcreate2(file, path.c_str(), type_, space_, making_parents(), H5P_DEFAULT, H5P_DEFAULT));
    }

    void write(Batch& batch, u64 first) {
        const ColumnSpec& spec = pick_.column->spec;
        const std::byte* values = batch.rows(*pick_.column);
        Bytes packed;
        if (pick_.component) {
            const Component& component = spec.components[*pick_.component];
            for (size_t row = 0; row < batch.count(); ++row) {
                const std::byte* value = values + row * spec.row_size() + component.offset;
                packed.insert(packed.end(), value, value + component.size());
            }
            values = packed.data();
        }
        select_rows(space_, first, batch.count());
        check(H5Dwrite(dataset_, type_, H5S_BLOCK, space_, H5P_DEFAULT, values));
    }

    void close() { dataset_.close(); }

private:
    const Pick& pick_;
    Handle type_;
    Handle space_;
    Handle dataset_;
};

void copy_all_attributes(hid_t from, hid_t to) {
    copy_attributes(Handle(H5Gopen2(from, "/", H5P_DEFAULT)), Handle(H5Gopen2(to, "/", H5P_DEFAULT)));
    for (const std::string& path : hard_links_below(to, true)) {
        if (!has_link(from, path)) continue;
        copy_attributes(Handle(H5Oopen(from, path.c_str(), H5P_DEFAULT)),
                        Handle(H5Oopen(to, path.c_str(), H5P_DEFAULT)));
    }
}

} // namespace

u64 write_hdf5(Scan& scan, const std::vector<Pick>& picks, hid_t source, const std::string& path) {
    const u64 particles = scan.count();
    Handle file(H5Fcreate(path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, native_access()));
    std::vector<PickWriter> writers;
    writers.reserve(picks.size());
    for (const Pick& pick : picks)
        writers.emplace_back(file, join_path(scan.step().index().path, pick.name), pick, particles);
    copy_all_attributes(source, file);
    describe_as_whole_species(file, scan.step().index().path, particles);
    u64 first = 0;
    const auto write_batch = [&](Batch& batch) {
        for (PickWriter& writer : writers) writer.write(batch, first);
        first += batch.count();
    };
    scan.for_each(write_batch, "writing");
    for (PickWriter& writer : writers) writer.close();
    file.close();
    return particles;
}

} // namespace h5bat::tools
