#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/lone_open.hpp"
#include "vol_connector/callbacks/select_path.hpp"
#include "vol_connector/callbacks/virtual_sources.hpp"
#include "vol_connector/columns/description.hpp"
#include "vol_connector/files/objects.hpp"
#include "vol_connector/files/run_notice.hpp"
#include "vol_connector/files/veil.hpp"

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

Handle type_of_column(const Object& dataset) {
    return unveiled(ask_native(dataset, H5VL_DATASET_GET_TYPE));
}

/// A dataset that is to become a column.
struct NewColumn {
    std::shared_ptr<OpenStep> step;
    ColumnSpec spec;
    Handle veil = {};
};

void explain_pass_through(const Object& place, const std::string& path, const std::string& reason) {
    OpenFile& file = *place.file;
    const std::string message = fmt::format("{} passed through, because {}", path, reason);
    file.log(LogLevel::info, message);
    if (file.comm().is_root())
        note_not_rerouted(fmt::format("{}: {}", file.access().name, message), file.options().log);
}

/// Collective. Nothing if the dataset is to pass through.
std::optional<NewColumn> plan_column(Place& place, hid_t type, hid_t space, hid_t properties) {
    const Object& group = place.group();
    if (place.name() == nullptr || Transparent::active() || !group.file || !group.file->access().writable ||
        place.path().empty())
        return std::nullopt;
    OpenFile& file = *group.file;
    const FileAccess& access = file.access();
    const std::optional<ColumnPath> path = file.options().layout.match_column(place.path());
    std::variant<ColumnSpec, std::string> described =
        !path ? fmt::format("it is in no step; if it holds particles, try {}", suggest_layout(place.path()))
        : !access.obstacle.empty() ? access.obstacle
                                   : access.no_stand_ins;
    if (std::get<std::string>(described).empty()) described = describe_column(type, space, properties);
    return about(fmt::format("{}: {}", access.name, place.path()), [&]() -> std::optional<NewColumn> {
        if (const std::string* reason = std::get_if<std::string>(&described)) {
            explain_pass_through(group, place.path(), *reason);
            place.admit([&] { return Companions{companion_of(place.path(), space)}; });
            return std::nullopt;
        }
        if (group.options->has_view())
            fail(ErrorKind::argument, "a view is read-only; run without box, where or quality to write");
        const Transparent transparent;
        const hid_t root = place.root();
        NewColumn column{nullptr, std::get<ColumnSpec>(std::move(described))};
        // HDF5 can make the step's group on the way, so this may be the first sign of the next step.
        if (std::strchr(place.name(), '/') != nullptr && !has_link(root, path->step))
            file.committer().enter_group(root, path->step);
        column.spec.name = path->name;
        column.veil = veil_for(path->step, column.spec, type);
        if (column.veil.valid()) file.require_version(root, version_with_veils);
        column.step = file.residents().step_for_new_column(root, path->step, column.spec);
        column.spec.key = make_key(path->name, file.draw());
        column.spec.creation.allocated_early |= access.parallel;
        return column;
    });
}

void* dataset_create(void* object, const H5VL_loc_params_t* /*location*/, const char* name,
                     hid_t link_creation, hid_t type, hid_t space, hid_t creation, hid_t access,
                     hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const QuietErrors quiet;
        Place place(object_of(object), name);
        const Object& group = place.group();
        const auto create_with = [&](hid_t properties, bool is_virtual) {
            void* created = nullptr;
            const auto create = [&] {
                const Alone alone(is_virtual);
                created = check(native().dataset_cls.create(group.native, place.parameters(), place.name(),
                                                            link_creation, type, space, properties, access,
                                                            transfer, nullptr));
            };
            is_virtual&& group.file ? group.file->add_to_heap(group.opening->native, create) : create();
            return created;
        };
        std::optional<NewColumn> column = plan_column(place, type, space, creation);
        if (!column) {
            return adopt(create_with(creation, H5Pget_layout(creation) == H5D_VIRTUAL), H5I_DATASET, group,
                         &recognise_dataset);
        }
        const StandIn stand_in{column->step->address(), column->spec.key};
        if (column->veil.valid()) type = column->veil;
        const Handle properties = stand_in.properties(column->spec, type, creation);
        return adopt(create_with(properties, true), H5I_DATASET, group, [&](Object& dataset) {
            note_rerouted();
            dataset.file->note_change();
            dataset.file->committer().note_column(column->spec);
            column->step->changes.declared.push_back(column->spec);
            dataset.column =
                std::make_unique<Column>(dataset.file, stand_in, column->spec.shape, *dataset.options,
                                         [](OpenStep&, ColumnPlace) { return false; });
        });
    });
}

void* dataset_open(void* object, const H5VL_loc_params_t* /*location*/, const char* name, hid_t access,
                   hid_t /*transfer*/, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Resolved resolved(object_of(object), name);
        return open_dataset(object_of(object), resolved.name(), access, resolved.lineage());
    });
}

/// Whether a reader that asks for stored order can have it, and still find each particle whole.
bool suits_stored_order(const Object& dataset, OpenStep& step, ColumnPlace place) {
    const Transparent transparent;
    const Handle root = root_of(*dataset.opening);
    const StepIndex& index = step.stored()->index();
    const auto [known, is_new] = step.may_skip_row_map.try_emplace(place.partition->rows, false);
    if (is_new) {
        const std::string objection =
            objection_to_reordering(companions_of_step(root, step.address(), index), step.address(),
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

void transfer_column(const Object& dataset, const TransferRequest& request, auto* buffer) {
    on_column(dataset, [&](Column& column) {
        const Handle type = type_of_column(dataset);
        if constexpr (std::is_same_v<decltype(buffer), void*>) {
            column.read(request, type, buffer);
        } else {
            column.write(request, type, buffer);
        }
    });
}

/// One read or write of several datasets: columns one by one, and the rest natively in one call.
template <class Buffer>
void transfer_all(std::span<void* const> datasets, FunctionRef<TransferRequest(size_t)> request,
                  const Buffer buffers[]) {
    std::vector<size_t> own;
    std::vector<void*> natives;
    std::array<std::vector<hid_t>, 3> ids;
    std::vector<Buffer> native_buffers;
    for (size_t at = 0; at < datasets.size(); ++at) {
        const Object& dataset = object_of(datasets[at]);
        if (dataset.file != object_of(datasets[0]).file)
            fail(ErrorKind::hdf5, "different files detected in multi dataset I/O request");
        if (dataset.column || (dataset.sources && dataset.sources->may_reach_columns(dataset, request(at)))) {
            own.push_back(at);
            continue;
        }
        natives.push_back(dataset.native);
        ids[0].push_back(request(at).memory_type);
        ids[1].push_back(request(at).memory_space);
        ids[2].push_back(request(at).file_space);
        native_buffers.push_back(buffers[at]);
    }
    // First, since it may be collective and a column can fail on one rank alone.
    if (!natives.empty()) {
        const auto under = std::get<std::is_same_v<Buffer, void*> ? 0 : 1>(
            std::pair{native().dataset_cls.read, native().dataset_cls.write});
        check(under(natives.size(), natives.data(), ids[0].data(), ids[1].data(), ids[2].data(),
                    request(0).properties, native_buffers.data(), nullptr));
    }
    for (const size_t at : own) {
        const Object& dataset = object_of(datasets[at]);
        dataset.column ? transfer_column(dataset, request(at), buffers[at])
                       : dataset.sources->transfer(dataset, request(at), buffers[at]);
    }
}

template <class Buffer, class Native>
herr_t transfer_all(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[], hid_t file_spaces[],
                    hid_t transfer, Buffer buffers[], Native native_transfer) noexcept {
    if (count == 1 && !object_of(datasets[0]).column && !object_of(datasets[0]).sources) {
        return native_transfer(1, &object_of(datasets[0]).native, types, memory_spaces, file_spaces, transfer,
                               buffers, nullptr);
    }
    return guarded(datasets[0], [&] {
        const auto request = [&](size_t at) {
            return TransferRequest{types[at], memory_spaces[at], file_spaces[at], transfer};
        };
        transfer_all<Buffer>({datasets, count}, request, buffers);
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
        const auto cells =
            static_cast<u64>(check(H5Sget_simple_extent_npoints(simple_space(dataset.column->shape()))));
        return cells * size_of(ask_native(dataset, H5VL_DATASET_GET_TYPE));
    }
}

herr_t dataset_get(void* object, H5VL_dataset_get_args_t* arguments, hid_t transfer,
                   void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const H5VL_dataset_get_t what = arguments->op_type;
    if (!dataset.column || what == H5VL_DATASET_GET_DAPL)
        return native().dataset_cls.get(dataset.native, arguments, transfer, nullptr);
    return guarded(object, [&] {
        on_column(dataset, [&](Column& column) {
            if (what == H5VL_DATASET_GET_TYPE)
                arguments->args.get_type.type_id = type_of_column(dataset).release();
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
            column.describe_storage(properties, Handle(H5Tcopy(type_of_column(dataset))));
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
    if (!dataset.column) {
        return guarded(object, [&] {
            // A new length can make it per-particle, and that ends its step's plain view.
            if (arguments->op_type == H5VL_DATASET_SET_EXTENT && dataset.may_change_steps() &&
                dataset.file->has_note()) {
                if (const auto step = dataset.file->options().layout.step_around(dataset.path()))
                    dataset.file->committer().note_attributes(*step);
            }
            if (arguments->op_type == H5VL_DATASET_FLUSH && dataset.sources) dataset.sources->flush(dataset);
            return under();
        });
    }
    return guarded(object, [&] {
        on_column(dataset, [&](Column& column) {
            if (arguments->op_type == H5VL_DATASET_FLUSH) {
                if (dataset.file->comm().size() == 1) commit_file(*dataset.opening, Occasion::flush);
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

Object* open_dataset(const Object& location, const char* name, hid_t access, const Lineage& lineage) {
    const H5VL_loc_params_t self = location.self();
    H5VL_loc_params_t named = location.by_name(name);
    named.loc_data.loc_by_name.lapl_id = access;
    void* opened = opening_alone(location, named, [&] {
        return native().dataset_cls.open(location.native, &self, name, access, H5P_DATASET_XFER_DEFAULT,
                                         nullptr);
    });
    return adopt(opened, H5I_DATASET, lineage, &recognise_dataset);
}

void transfer_dataset(Object& dataset, const TransferRequest& request, void* buffer) {
    transfer_all<void*>(std::array<void*, 1>{&dataset}, [&](size_t) { return request; }, &buffer);
}

void transfer_dataset(Object& dataset, const TransferRequest& request, const void* buffer) {
    transfer_all<const void*>(std::array<void*, 1>{&dataset}, [&](size_t) { return request; }, &buffer);
}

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
    try {
        dataset.column = std::make_unique<Column>(
            dataset.file, *stand_in, stand_in_shape(properties), *dataset.options,
            [&](OpenStep& step, ColumnPlace place) { return suits_stored_order(dataset, step, place); });
    } catch (const Error& error) {
        fail(error.kind(), "{}: {}", dataset.file->access().name + ": " + parent_path(dataset.path()),
             error.what());
    }
}

void set_dataset_callbacks(H5VL_class_t& connector) {
    connector.dataset_cls = {dataset_create, dataset_open,     dataset_read,     dataset_write,
                             dataset_get,    dataset_specific, dataset_optional, close_callback};
}

} // namespace h5bat
