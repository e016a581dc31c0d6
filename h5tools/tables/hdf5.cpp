#include "h5tools/tables/row_writer.hpp"
#include "h5tools/tables/tables.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat::tools {
namespace {

void copy_all_attributes(hid_t from, hid_t to) {
    copy_attributes(Handle(H5Gopen2(from, "/", H5P_DEFAULT)), Handle(H5Gopen2(to, "/", H5P_DEFAULT)));
    for (const std::string& path : hard_links_below(to, true)) {
        if (!has_link(from, path)) continue;
        copy_attributes(Handle(H5Oopen(from, path.c_str(), H5P_DEFAULT)),
                        Handle(H5Oopen(to, path.c_str(), H5P_DEFAULT)));
    }
}

} // namespace

u64 write_hdf5(Cursor& cursor, const std::vector<Pick>& picks, hid_t source, const std::string& path) {
    const u64 particles = cursor.count();
    Handle file(H5Fcreate(path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, native_access()));
    std::vector<RowWriter> writers;
    writers.reserve(picks.size());
    for (const Pick& pick : picks)
        writers.emplace_back(file, join_path(cursor.step().index().path, pick.name), pick.type(),
                             pick.shape_with(particles));
    copy_all_attributes(source, file);
    describe_as_whole_species(file, cursor.step().index().path, particles);
    u64 first = 0;
    const auto write_batch = [&](Batch& batch) {
        Bytes room;
        for (size_t index = 0; index < picks.size(); ++index) {
            const Pick& pick = picks[index];
            writers[index].write({first, batch.count()},
                                 pick.values_in(batch.rows(*pick.column), batch.count(), room));
        }
        first += batch.count();
    };
    cursor.for_each(write_batch, Shares("writing"));
    for (RowWriter& writer : writers) writer.close();
    file.close();
    return particles;
}

} // namespace h5bat::tools
