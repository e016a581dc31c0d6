#include "vol_connector/objects/datasets.hpp"

#include "vol_connector/commit/commit_report.hpp"
#include "vol_connector/files/shutdown.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/main_file/stand_in.hpp"
#include "vol_connector/objects/virtual_sources.hpp"

#include <bit>

namespace h5bat {
namespace {

/// Whether a reader that asks for stored order can have it, and still find each particle whole.
bool suits_stored_order(const Object& dataset, OpenStep& step, ColumnPlace place) {
    const Transparent transparent;
    const Handle root = root_of(*dataset.opening);
    const StepIndex& index = step.stored()->index();
    const auto [known, is_new] = step.may_skip_row_map.try_emplace(place.partition->rows, false);
    if (is_new) {
        const std::string objection = dataset.file->objection_to_reordering(
            root, index.path, companions_of_step(root, step.address(), index), step.address(),
            place.partition->rows, Reordering::for_now);
        known->second = objection.empty();
        if (!known->second && place.partition->spatial) {
            dataset.file->log(
                LogLevel::warn,
                fmt::format("{} is read in written order, in spite of row_order=stored, because {}",
                            index.path, objection));
        }
    }
    // A link to it from another step is read beside that step's columns.
    const std::string path = dataset.path();
    const std::string& name = place.column->spec.name;
    return known->second && path.ends_with("/" + name) &&
           leads_to(root, path.substr(0, path.size() - name.size()), object_info(root, index.path).token);
}

/// Without the plugin, H5Ocopy gives a second stand-in for one column, which would change whenever the first
/// did.
void look_for_original(const Object& dataset) {
    Column& column = *dataset.column;
    if (column.own_name().empty() || column.own_name() == "/") return;
    const std::string path = join_path(column.step().stored()->index().path, column.own_name());
    if (path == dataset.path()) return;
    const Transparent transparent;
    const Handle root = root_of(*dataset.opening);
    const std::string there = own_path(root, path);
    if (there.empty() || leads_to(root, there, native_info(dataset.native, H5I_DATASET).token)) return;
    if (stand_in_at(root, there) != column.stand_in()) return;
    column.refuse(
        fmt::format("it was copied from {} without the plugin, which copies no particles; delete it, and "
                    "copy again with HDF5_VOL_CONNECTOR=bat",
                    path));
}

/// A program that restarts from a sample would run on with a share of its mass.
void tell_of_sample(const Object& dataset) {
    static bool has_told = false;
    if (dataset.options->log == LogLevel::off || std::exchange(has_told, true)) return;
    Column& column = *dataset.column;
    log(dataset.options->log, LogLevel::warn,
        dataset.file->access().name + ": " +
            sample_notice(column.step().path(), column.shape().front(), column.written_shape().front()));
}

/// Nothing if it is not there, which the call that opens it will say.
std::optional<H5O_info2_t> info_if_there(const Object& location, const H5VL_loc_params_t& parameters) {
    H5O_info2_t info{};
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_INFO, {}};
    arguments.args.get_info = {H5O_INFO_BASIC, &info};
    if (native().object_cls.get(location.native, &parameters, &arguments, H5P_DATASET_XFER_DEFAULT,
                                nullptr) >= 0)
        return info;
    H5Eclear2(H5E_DEFAULT);
    return std::nullopt;
}

/// Without opening it: only a virtual dataset has a heap of its own and no list of external files.
bool is_virtual(const Object& location, const H5VL_loc_params_t& parameters) {
    constexpr u64 external_files_message = 1 << 7;
    H5O_native_info_t header{};
    H5VL_native_object_optional_args_t query{};
    query.get_native_info = {H5O_NATIVE_INFO_HDR | H5O_NATIVE_INFO_META_SIZE, &header};
    H5VL_optional_args_t arguments{H5VL_NATIVE_OBJECT_GET_NATIVE_INFO, &query};
    const herr_t result = native().object_cls.optional(location.native, &parameters, &arguments,
                                                       H5P_DATASET_XFER_DEFAULT, nullptr);
    H5Eclear2(H5E_DEFAULT);
    return result >= 0 && header.meta_size.obj.heap_size != 0 &&
           (header.hdr.mesg.present & external_files_message) == 0;
}

/// HDF5 tells nothing more of an unopened object by its token than its kind and its name.
bool token_may_be_virtual(const Object& location, const H5VL_loc_params_t& parameters) {
    H5O_type_t type = H5O_TYPE_UNKNOWN;
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_TYPE, {}};
    arguments.args.get_type.obj_type = &type;
    check(
        native().object_cls.get(location.native, &parameters, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    if (type != H5O_TYPE_DATASET) return false;
    const std::string name = location.path_of(parameters);
    const H5VL_loc_params_t named = location.by_name(name.c_str());
    const std::optional<H5O_info2_t> info = name.empty() ? std::nullopt : info_if_there(location, named);
    return !info || !same_token(info->token, *parameters.loc_data.loc_by_token.token) ||
           is_virtual(location, named);
}

} // namespace

Object* open_dataset(const Object& location, const char* name, hid_t access, const Lineage& lineage,
                     FunctionRef<void(Object&)> prepare) {
    const H5VL_loc_params_t self = location.self();
    H5VL_loc_params_t named = location.by_name(name);
    named.loc_data.loc_by_name.lapl_id = access;
    void* opened = opening_alone(location, named, [&] {
        return native().dataset_cls.open(location.native, &self, name, access, H5P_DATASET_XFER_DEFAULT,
                                         nullptr);
    });
    return adopt(opened, H5I_DATASET, lineage, [&](Object& dataset) {
        recognise_dataset(dataset);
        prepare(dataset);
    });
}

void recognise_dataset(Object& dataset) {
    if (Transparent::active()) return;
    // This is much cheaper than the property list, and rules out most datasets.
    haddr_t offset = HADDR_UNDEF;
    H5VL_native_dataset_optional_args_t query{};
    query.get_offset.offset = &offset;
    H5VL_optional_args_t arguments{H5VL_NATIVE_DATASET_GET_OFFSET, &query};
    check(native().dataset_cls.optional(dataset.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    // For external storage, HDF5 adds the size of the user block to HADDR_UNDEF.
    if (offset != HADDR_UNDEF && !std::has_single_bit(offset + 1)) return;
    const QuietErrors quiet;
    const Handle properties = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    const bool is_virtual = check(H5Pget_layout(properties)) == H5D_VIRTUAL;
    if (!is_virtual && check(H5Pget_external_count(properties)) == 0) return;
    std::optional<StandInPath> found = StandInPath::from(properties);
    if (const auto old = is_virtual ? StandIn::from(properties) : std::nullopt) found = {*old, {}};
    if (!found && is_virtual) dataset.sources = std::make_shared<VirtualSources>();
    if (!found && !is_virtual && is_veil(ask_native(dataset, H5VL_DATASET_GET_TYPE)))
        fail(ErrorKind::damaged, "{}: its stand-in is damaged; run h5bat recover", dataset.label());
    if (!found) return;
    note_rerouted();
    const std::string stranger = objection_to_stranger(found->stand_in.step, dataset.file->file_id());
    try {
        dataset.column = std::make_unique<Column>(
            dataset.file, std::move(*found),
            stand_in_shape(properties, [&] { return ask_native(dataset, H5VL_DATASET_GET_SPACE); }),
            *dataset.options,
            [&](OpenStep& step, ColumnPlace place) { return suits_stored_order(dataset, step, place); });
        dataset.column->refuse(stranger);
        look_for_original(dataset);
        if (dataset.column->is_sample()) tell_of_sample(dataset);
    } catch (const Error& error) {
        fail(error.kind(), "{}: {}", dataset.file->access().name + ": " + parent_path(dataset.path()),
             error.what());
    }
}

bool must_open_alone(const Object& location, const H5VL_loc_params_t& parameters) {
    if (!location.file || !location.file->access().parallel || parameters.type == H5VL_OBJECT_BY_SELF)
        return false;
    // Opening another dataset in a writable file can make all ranks fill it together, so they must know
    // one another. In a file that is only read, nothing that opening does needs the others.
    const Openings family = location.opening->family();
    const auto is_shared = [](const Opening* opening) { return opening->file->is_written_together(); };
    if (std::none_of(family.begin(), family.end(), is_shared)) return true;
    if (parameters.type == H5VL_OBJECT_BY_TOKEN) return token_may_be_virtual(location, parameters);
    const std::optional<H5O_info2_t> info = info_if_there(location, parameters);
    if (!info || info->type != H5O_TYPE_DATASET) return false;
    const std::shared_ptr<OpenFile> holder = find_file(info->fileno);
    return (!holder || holder->has_note()) && is_virtual(location, parameters);
}

void load_mapping(const Object& location, const char* name) {
    is_virtual(location, location.by_name(name));
}

} // namespace h5bat
