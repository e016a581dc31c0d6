#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/lone_open.hpp"
#include "vol_connector/callbacks/select_path.hpp"
#include "vol_connector/callbacks/virtual_sources.hpp"
#include "vol_connector/columns/description.hpp"
#include "vol_connector/files/objects.hpp"
#include "vol_connector/files/run_notice.hpp"

namespace h5bat {
namespace {

/// Runs `work` on a column. Errors name the file and the dataset.
template <class Work>
void on_column(const Object& dataset, Work work) {
    const QuietErrors quiet;
    try {
        work(*dataset.column);
    } catch (const Hdf5Error&) {
        throw;
    } catch (const Error& error) {
        fail(error.kind(), "{}: {}", dataset.label(), error.what());
    }
}

/// A dataset that is to become a column.
struct NewColumn {
    OpenFile* file;
    std::shared_ptr<OpenStep> step;
    ColumnSpec spec;
};

void explain_pass_through(const Object& place, const std::string& path, const std::string& reason) {
    OpenFile& file = *place.file;
    const std::string message = fmt::format("{} passed through, because {}", path, reason);
    file.log(LogLevel::info, message);
    if (file.comm().is_root())
        note_not_rerouted(fmt::format("{}: {}", file.access().name, message), file.options().log);
}

/// Collective. Nothing if the dataset is to pass through.
std::optional<NewColumn> plan_column(const Object& location, const char* name, hid_t type, hid_t space,
                                     hid_t properties) {
    if (name == nullptr || Transparent::active()) return std::nullopt;
    const Destination destination = destination_of(location, name);
    const Object& place = *destination.nearest;
    if (destination.path.empty() || !place.file || !place.file->access().writable) return std::nullopt;
    OpenFile& file = *place.file;
    const std::optional<ColumnPath> path = file.options().layout.match_column(destination.path);
    if (!path) {
        explain_pass_through(
            place, destination.path,
            fmt::format("it is in no step; if it holds particles, try {}", suggest_layout(destination.path)));
        return std::nullopt;
    }
    const FileAccess& access = file.access();
    const Transparent transparent;
    const Handle root = root_id(place);
    std::variant<ColumnSpec, std::string> described =
        !access.obstacle.empty() ? access.obstacle : access.no_stand_ins;
    if (!root.valid()) described = "its file is mounted on another";
    if (std::get<std::string>(described).empty()) described = describe_column(type, space, properties);
    if (const std::string* reason = std::get_if<std::string>(&described)) {
        explain_pass_through(place, destination.path, *reason);
        if (access.obstacle.empty())
            file.committer().note_attributes(path->step); // it may make the plain view mislead
        return std::nullopt;
    }
    return about(fmt::format("{}: {}", access.name, destination.path), [&] {
        if (location.options->has_view())
            fail(ErrorKind::argument, "a view is read-only; run without box, where or quality to write");
        NewColumn column{&file, nullptr, std::get<ColumnSpec>(std::move(described))};
        // HDF5 can make the step's group on the way, so this may be the first sign of the next step.
        if (place.path() != path->step && !relative_path(path->step, place.path()) &&
            !has_link(root, path->step)) {
            file.committer().enter_group(root, path->step);
        }
        column.step = file.step_for_new_column(root, path->step, column.spec.rows());
        column.spec.name = path->name;
        column.spec.key = make_key(path->name, file.draw());
        column.spec.creation.allocated_early |= access.parallel;
        return column;
    });
}

void* dataset_create(void* object, const H5VL_loc_params_t* location, const char* name, hid_t link_creation,
                     hid_t type, hid_t space, hid_t creation, hid_t access, hid_t transfer,
                     void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const QuietErrors quiet;
        const Object& parent = object_of(object);
        const auto create_with = [&](hid_t properties) {
            return native().dataset_cls.create(parent.native, location, name, link_creation, type, space,
                                               properties, access, transfer, nullptr);
        };
        std::optional<NewColumn> column = plan_column(parent, name, type, space, creation);
        if (!column) return adopt(create_with(creation), H5I_DATASET, parent, &recognise_dataset);
        const StandIn stand_in{column->step->address(), column->spec.key};
        const Handle properties = stand_in.properties(column->spec, type, creation);
        const LoneOpen alone(*column->file);
        return adopt(create_with(properties), H5I_DATASET, parent, [&](Object& dataset) {
            note_rerouted();
            dataset.file->committer().note_column(column->spec);
            column->step->changes.declared.push_back(column->spec);
            dataset.column =
                std::make_unique<Column>(dataset.file, stand_in, column->spec.shape, *dataset.options);
        });
    });
}

void* dataset_open(void* object, const H5VL_loc_params_t* location, const char* name, hid_t access,
                   hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Resolved resolved(object_of(object), name);
        H5VL_loc_params_t named = object_of(object).by_name(resolved.name());
        named.loc_data.loc_by_name.lapl_id = access;
        const LoneOpen alone(object_of(object), named);
        return adopt(native().dataset_cls.open(object_of(object).native, location, resolved.name(), access,
                                               transfer, nullptr),
                     H5I_DATASET, resolved.lineage(), &recognise_dataset);
    });
}

/// One read or write of several datasets: columns one by one, and the rest natively in one call.
template <class Buffer, class Native>
herr_t transfer_all(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[], hid_t file_spaces[],
                    hid_t transfer, Buffer buffers[], Native native_transfer) noexcept {
    constexpr bool reading = std::is_same_v<Buffer, void*>;
    if (count == 1 && !object_of(datasets[0]).column && !object_of(datasets[0]).sources) {
        return native_transfer(1, &object_of(datasets[0]).native, types, memory_spaces, file_spaces, transfer,
                               buffers, nullptr);
    }
    return guarded(datasets[0], [&] {
        const auto request = [&](size_t at) {
            return TransferRequest{types[at], memory_spaces[at], file_spaces[at], transfer};
        };
        std::vector<void*> natives;
        std::array<std::vector<hid_t>, 3> ids;
        std::vector<Buffer> native_buffers;
        for (size_t at = 0; at < count; ++at) {
            const Object& dataset = object_of(datasets[at]);
            if (dataset.file != object_of(datasets[0]).file)
                fail(ErrorKind::hdf5, "different files detected in multi dataset I/O request");
            if (dataset.column || (dataset.sources && !dataset.sources->needs_native(dataset, reading)))
                continue;
            natives.push_back(dataset.native);
            ids[0].push_back(types[at]);
            ids[1].push_back(memory_spaces[at]);
            ids[2].push_back(file_spaces[at]);
            native_buffers.push_back(buffers[at]);
        }
        // First, since it may be collective and a column can fail on one rank alone.
        if (!natives.empty()) {
            check(native_transfer(natives.size(), natives.data(), ids[0].data(), ids[1].data(), ids[2].data(),
                                  transfer, native_buffers.data(), nullptr));
        }
        for (size_t at = 0; at < count; ++at) {
            const Object& dataset = object_of(datasets[at]);
            if constexpr (reading) {
                if (dataset.sources) dataset.sources->read_columns(dataset, request(at), buffers[at]);
            }
            if (!dataset.column) continue;
            on_column(dataset, [&](Column& column) {
                const Handle type = ask_native(dataset, H5VL_DATASET_GET_TYPE);
                if constexpr (reading) {
                    column.read(request(at), type, buffers[at]);
                } else {
                    column.write(request(at), type, buffers[at]);
                }
            });
        }
    });
}

herr_t dataset_read(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[], hid_t file_spaces[],
                    hid_t transfer, void* buffers[], void** /*request*/) noexcept {
    return transfer_all(count, datasets, types, memory_spaces, file_spaces, transfer, buffers,
                        native().dataset_cls.read);
}

herr_t dataset_write(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[],
                     hid_t file_spaces[], hid_t transfer, const void* buffers[],
                     void** /*request*/) noexcept {
    return transfer_all(count, datasets, types, memory_spaces, file_spaces, transfer, buffers,
                        native().dataset_cls.write);
}

/// Tools skip a dataset that has no storage, so one whose index is lost must seem to have some.
u64 storage_size(const Object& dataset) {
    try {
        return dataset.column->storage_size();
    } catch (const Error&) {
        const auto cells = static_cast<u64>(
            check(H5Sget_simple_extent_npoints(ask_native(dataset, H5VL_DATASET_GET_SPACE))));
        return cells * size_of(ask_native(dataset, H5VL_DATASET_GET_TYPE));
    }
}

herr_t dataset_get(void* object, H5VL_dataset_get_args_t* arguments, hid_t transfer,
                   void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const H5VL_dataset_get_t what = arguments->op_type;
    if (!dataset.column || what == H5VL_DATASET_GET_TYPE || what == H5VL_DATASET_GET_DAPL) {
        return native().dataset_cls.get(dataset.native, arguments, transfer, nullptr);
    }
    return guarded(object, [&] {
        on_column(dataset, [&](Column& column) {
            if (what == H5VL_DATASET_GET_SPACE)
                arguments->args.get_space.space_id = simple_space(column.shape()).release();
            if (what == H5VL_DATASET_GET_STORAGE_SIZE)
                *arguments->args.get_storage_size.storage_size = storage_size(dataset);
            if (what == H5VL_DATASET_GET_SPACE_STATUS) {
                *arguments->args.get_space_status.status =
                    storage_size(dataset) == 0 ? H5D_SPACE_STATUS_NOT_ALLOCATED : H5D_SPACE_STATUS_ALLOCATED;
            }
            if (what != H5VL_DATASET_GET_DCPL) return;
            Handle properties = header_properties_of(ask_native(dataset, H5VL_DATASET_GET_DCPL));
            column.describe_storage(properties, Handle(H5Tcopy(ask_native(dataset, H5VL_DATASET_GET_TYPE))));
            arguments->args.get_dcpl.dcpl_id = properties.release();
        });
    });
}

herr_t dataset_specific(void* object, H5VL_dataset_specific_args_t* arguments, hid_t transfer,
                        void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const auto under = [&] {
        return native().dataset_cls.specific(dataset.native, arguments, transfer, nullptr);
    };
    // A refresh closes the dataset and opens it again, which frees `dataset`.
    if (arguments->op_type == H5VL_DATASET_REFRESH) return dataset.column ? 0 : under();
    if (!dataset.column) return under();
    return guarded(object, [&] {
        on_column(dataset, [&](Column& column) {
            if (arguments->op_type == H5VL_DATASET_FLUSH) {
                if (dataset.file->comm().size() == 1) commit_file(dataset, Occasion::flush);
                check(under());
            } else if (!std::equal(column.shape().begin(), column.shape().end(),
                                   arguments->args.set_extent.size)) {
                fail(ErrorKind::unsupported,
                     "a particle column cannot change its size; create it with larger maximum dimensions, "
                     "and it will be left to native HDF5");
            } else if (!column.is_chunked()) {
                fail(ErrorKind::hdf5, "dataset has contiguous storage");
            }
        });
    });
}

herr_t dataset_optional(void* object, H5VL_optional_args_t* arguments, hid_t transfer,
                        void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const int operation = arguments->op_type;
    if (!dataset.column || operation == H5VL_NATIVE_DATASET_GET_OFFSET ||
        operation == H5VL_NATIVE_DATASET_GET_VLEN_BUF_SIZE) {
        return native().dataset_cls.optional(dataset.native, arguments, transfer, nullptr);
    }
    return guarded(object, [&] {
        on_column(dataset, [](Column&) {
            fail(ErrorKind::unsupported,
                 "its particles are in subfiles, in another order, so it has no chunks to list, read or "
                 "write directly; use H5Dread and H5Dwrite");
        });
    });
}

} // namespace

void recognise_dataset(Object& dataset) {
    if (Transparent::active()) return;
    // This is much cheaper than the property list, and rules out most datasets.
    haddr_t offset = HADDR_UNDEF;
    H5VL_native_dataset_optional_args_t query{};
    query.get_offset.offset = &offset;
    H5VL_optional_args_t arguments{H5VL_NATIVE_DATASET_GET_OFFSET, &query};
    check(native().dataset_cls.optional(dataset.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    if (offset != HADDR_UNDEF) return;

    const QuietErrors quiet;
    const Handle properties = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    if (check(H5Pget_layout(properties)) != H5D_VIRTUAL) return;
    const std::optional<StandIn> stand_in = StandIn::from(properties);
    if (!stand_in) {
        dataset.sources = std::make_shared<VirtualSources>();
        return;
    }
    note_rerouted();
    const std::vector<u64> shape = shape_of(ask_native(dataset, H5VL_DATASET_GET_SPACE));
    try {
        dataset.column = std::make_unique<Column>(dataset.file, *stand_in, shape, *dataset.options);
    } catch (const Error& error) {
        fail(error.kind(), "{}: {}", dataset.file->access().name + ": " + parent_path(dataset.path()),
             error.what());
    }
}

void set_dataset_callbacks(H5VL_class_t& connector) {
    connector.dataset_cls = {dataset_create, dataset_open,     dataset_read,     dataset_write,
                             dataset_get,    dataset_specific, dataset_optional, close_object};
}

} // namespace h5bat
