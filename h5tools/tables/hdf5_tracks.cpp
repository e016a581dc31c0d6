#include "h5tools/tables/row_writer.hpp"
#include "h5tools/tables/tracks.hpp"
#include "vol_connector/layouts/paths.hpp"

namespace h5bat::tools {
namespace {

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
        writers.emplace_back(file, join_path("/columns", "./" + pick.name), pick.type(), shape);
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
