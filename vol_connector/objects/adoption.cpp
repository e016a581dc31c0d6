#include "vol_connector/objects/adoption.hpp"

#include "vol_connector/files/file_life.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/objects/new_column.hpp"
#include "vol_connector/objects/object_copy.hpp"

namespace h5bat {
namespace {

/// Collective. Empty if there is none.
std::string objection_to_adopting(const Object& dataset, hid_t creation) {
    OpenFile& file = *dataset.file;
    const bool is_chunked = check(H5Pget_layout(creation)) == H5D_CHUNKED;
    if (!file.options().takes_all_columns() && (is_chunked || file.comm().size() > 1)) {
        return fmt::format("it was made without a name{}; columns=all takes such datasets too",
                           is_chunked ? " and has chunks" : " by several ranks");
    }
    if (file.comm().any(dataset.anonymous->is_exposed || dataset.anonymous.use_count() > 1))
        return "it was made without a name, and something referred to it before it got one";
    return {};
}

/// Collective. HDF5 gives freed space to later datasets as it is, and programs count on what they have not
/// written there being zero. So a dataset that the program did not ask to lose is wiped first, or else keeps
/// its space.
void wipe(hid_t dataset, hid_t creation, const Communicator& comm) {
    const Transparent transparent;
    if (comm.any(H5Dget_storage_size(dataset) != 0) && check(H5Pget_nfilters(creation)) != 0)
        return static_cast<void>(check(H5Oincr_refcount(dataset)));
    try {
        comm.all_or_none([&] {
            if (H5Dget_storage_size(dataset) == 0) return;
            const Handle type(H5Tcopy(Handle(H5Dget_type(dataset))));
            const Handle space(H5Dget_space(dataset));
            const u64 rows = shape_of(space).front();
            const u64 row_size =
                static_cast<u64>(check(H5Sget_simple_extent_npoints(space))) / rows * size_of(type);
            const u64 block = std::min(rows, ceil_div(4 * mib, row_size));
            const Bytes zeros(block * row_size);
            for (u64 first = block * comm.rank(); first < rows; first += block * comm.size()) {
                select_rows(space, first, std::min(block, rows - first));
                check(H5Dwrite(dataset, type, H5S_BLOCK, space, H5P_DEFAULT, zeros.data()));
            }
        });
    } catch (const Error&) {
        check(H5Oincr_refcount(dataset));
    }
}

} // namespace

bool adopt_as_column(Object& dataset, Place& target, hid_t link_creation) {
    if (dataset.type != H5I_DATASET || !dataset.anonymous || !target.may_change_steps() ||
        target.group().file != dataset.file || target.path().empty() || target.group().options->has_view())
        return false;
    const Handle type = ask_native(dataset, H5VL_DATASET_GET_TYPE);
    const Handle space = ask_native(dataset, H5VL_DATASET_GET_SPACE);
    const Handle creation = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    std::variant<ColumnSpec, std::string> described = describe_at(target, type, space, creation);
    const std::string objection = std::holds_alternative<std::string>(described)
                                      ? std::get<std::string>(described)
                                      : objection_to_adopting(dataset, creation);
    if (!objection.empty()) {
        explain_pass_through(target, space, objection);
        return false;
    }
    OpenFile& file = *dataset.file;
    const bool is_shared = file.comm().size() > 1;
    // Each rank is to read rows that another may have written.
    if (is_shared)
        file.comm().all_or_none([&] {
            check(flush_native(dataset.native, H5I_DATASET, H5F_SCOPE_LOCAL, H5P_DATASET_XFER_DEFAULT));
        });
    const Handle start = start_of(target.group());
    const Handle column(H5Dcreate2(start, target.name(), type, space, link_creation, creation, H5P_DEFAULT));
    try {
        const Handle original = [&] {
            const Transparent transparent;
            return opened_again(dataset);
        }();
        copy_rows(original, column, file.comm(), file.access().parallel);
        copy_attributes(original, column);
        if (is_shared) commit_file(*dataset.opening, Occasion::flush);
    } catch (const Error&) {
        H5Ldelete(start, target.name(), H5P_DEFAULT); // the dataset is then as it was
        throw;
    }
    exchange_datasets(dataset, *object_behind(column));
    dataset.anonymous.reset();
    wipe(column, creation, file.comm()); // that id now has the original
    return true;
}

} // namespace h5bat
