#include "h5tools/tables/tables.hpp"
#include "layout/base/runs.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/paths.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat::tools {
namespace {

/// A new dataset, which is written some rows at a time.
class RowWriter {
public:
    RowWriter(hid_t file, const std::string& path, Handle type, std::span<const u64> shape)
        : type_(std::move(type)), space_(simple_space(shape)),
          dataset_(
              H5Dcreate2(file, path.c_str(), type_, space_, making_parents(), H5P_DEFAULT, H5P_DEFAULT)) {}

    void write(Run rows, const void* values) {
        if (check(H5Sget_simple_extent_npoints(space_)) == 0) return;
        select_rows(space_, rows.first, rows.count);
        check(H5Dwrite(dataset_, type_, H5S_BLOCK, space_, H5P_DEFAULT, values));
    }

    void close() { dataset_.close(); }

private:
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

void write_whole(hid_t file, const char* name, Handle type, u64 count, const void* values) {
    RowWriter writer(file, name, std::move(type), std::array{count});
    writer.write({0, count}, values);
    writer.close();
}

void write_labels(hid_t file, const Tracks& tracks) {
    const bool is_signed = tracks.ids.set()->family() == Family::signed_whole;
    std::vector<u64> ids = tracks.ids.ordinals();
    for (u64& id : ids) id ^= is_signed ? u64{1} << 63 : 0;
    write_whole(file, "ids", Handle(H5Tcopy(is_signed ? H5T_NATIVE_INT64 : H5T_NATIVE_UINT64)), ids.size(),
                ids.data());
    const size_t longest = std::ranges::max(tracks.steps, {}, &std::string::size).size();
    std::string names;
    for (const std::string& step : tracks.steps) names.append(step).append(longest + 1 - step.size(), '\0');
    write_whole(file, "steps", string_type(longest), tracks.steps.size(), names.data());
}

/// A row with NaN in each float, and zeros elsewhere.
Bytes absent_row(const ColumnSpec& spec) {
    Bytes row(spec.row_size());
    const auto mark = [&](Component component, u64 shift) {
        component.offset += shift;
        if (component.is_narrow()) { // all ones is NaN in any format
            std::fill_n(&row[component.offset], component.is_float() ? component.stored_size() : 0,
                        std::byte{0xff});
            return;
        }
        if (component.scalar == Scalar::float32)
            component.store(row.data(), std::numeric_limits<float>::quiet_NaN());
        if (component.scalar == Scalar::float64)
            component.store(row.data(), std::numeric_limits<double>::quiet_NaN());
    };
    for (const Component& component : spec.components) {
        // Only a row's first components are listed, but all its cells are alike.
        for (u64 cell = 0; component.offset < spec.cell_size() && cell < spec.cells_per_row(); ++cell)
            mark(component, cell * spec.cell_size());
    }
    return row;
}

} // namespace

u64 write_hdf5(Cursor& cursor, const std::vector<Pick>& picks, hid_t source, const std::string& path) {
    const u64 particles = cursor.count();
    Handle file(H5Fcreate(path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, native_access()));
    std::vector<RowWriter> writers;
    writers.reserve(picks.size());
    for (const Pick& pick : picks)
        writers.emplace_back(file, join_path(cursor.step().index().path, pick.name), type_of(pick),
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

void write_hdf5(const Tracks& tracks, RowsAt rows_at, const std::string& path) {
    Handle file(H5Fcreate(path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, native_access()));
    write_labels(file, tracks);
    const u64 count = tracks.ids.size();
    RowWriter present(file, "present", Handle(H5Tcopy(H5T_STD_U8LE)),
                      std::array{u64{tracks.steps.size()}, count});
    std::vector<RowWriter> writers;
    for (const Pick& pick : tracks.picks) {
        std::vector<u64> shape = pick.shape_with(count);
        shape.insert(shape.begin(), tracks.steps.size());
        writers.emplace_back(file, join_path("/columns", "./" + pick.name), type_of(pick), shape);
    }
    for (size_t step = 0; step < tracks.steps.size(); ++step) {
        Aligned rows = rows_at(step);
        present.write({step, 1}, rows.present.data());
        for (size_t index = 0; index < writers.size(); ++index) {
            const Pick& pick = tracks.picks[index];
            const Bytes absent = absent_row(pick.column->spec);
            const Buffer values =
                rows.columns.empty() ? Buffer(count * absent.size()) : std::move(rows.columns[index]);
            for (u64 place = 0; place < count; ++place) {
                if (rows.present[place] == 0)
                    std::ranges::copy(absent, values.data() + place * absent.size());
            }
            Bytes room;
            writers[index].write({step, 1}, pick.values_in(values.data(), count, room));
        }
    }
    for (RowWriter& writer : writers) writer.close();
    present.close();
    file.close();
}

} // namespace h5bat::tools
