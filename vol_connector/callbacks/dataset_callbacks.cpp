#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/files/shutdown.hpp"
#include "vol_connector/objects/closing.hpp"
#include "vol_connector/objects/column_access.hpp"
#include "vol_connector/objects/datasets.hpp"
#include "vol_connector/objects/new_column.hpp"
#include "vol_connector/objects/place.hpp"
#include "vol_connector/objects/virtual_sources.hpp"
#include "vol_connector/views/viewed_dataset.hpp"
#include "vol_connector/views/viewed_mapping.hpp"

#include <type_traits>

namespace h5bat {
namespace {

void* dataset_create(void* object, const H5VL_loc_params_t* /*location*/, const char* name,
                     hid_t link_creation, hid_t type, hid_t space, hid_t creation, hid_t access,
                     hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const QuietErrors quiet;
        Place place(object_of(object), name);
        const Object& group = place.group();
        std::optional<NewColumn> column = plan_column(place, type, space, creation);
        const auto create_with = [&](hid_t cell, hid_t extent, hid_t properties) {
            return check(native().dataset_cls.create(group.native, place.parameters(), place.name(),
                                                     link_creation, cell, extent, properties, access,
                                                     transfer, nullptr));
        };
        if (!column) {
            void* created = nullptr;
            const auto create = [&] { created = create_with(type, space, creation); };
            const bool uses_heap = group.file && H5Pget_layout(creation) == H5D_VIRTUAL;
            uses_heap ? group.file->add_to_heap(group.opening->native, create) : create();
            return adopt(created, H5I_DATASET, group, [&](Object& dataset) {
                recognise_dataset(dataset);
                if (dataset.sources) {
                    note_viewed_mapping(dataset, creation);
                    prepare_sources(dataset);
                }
                if (name == nullptr && dataset.may_change_steps() && !dataset.sources)
                    dataset.anonymous = std::make_shared<Anonymous>();
            });
        }
        const StandIn stand_in{column->step->address(), column->spec.key};
        const StandIn::Parts parts = stand_in.parts(column->spec, creation);
        return adopt(create_with(parts.type, parts.space, parts.properties), H5I_DATASET, group,
                     [&](Object& dataset) {
                         note_rerouted();
                         dataset.file->committer().report().note_column(column->group, column->spec);
                         column->step->changes.declared.push_back(column->spec);
                         dataset.column = std::make_unique<Column>(
                             dataset.file, StandInPath{stand_in, column->spec.type}, column->spec.shape,
                             *dataset.options, [](OpenStep&, ColumnPlace) { return false; });
                         const Transparent transparent;
                         if (check(H5Tcommitted(type)) != 0)
                             attach_committed_type(opened_again(dataset), type);
                     });
    });
}

void* dataset_open(void* object, const H5VL_loc_params_t* /*location*/, const char* name, hid_t access,
                   hid_t /*transfer*/, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Resolved resolved(object_of(object), name);
        return open_dataset(
            object_of(object), resolved.name(), access, resolved.lineage(),
            [&](Object& dataset) { apply_view(dataset, &object_of(object), resolved.name()); });
    });
}

template <class Buffer, class Native>
herr_t on_transfer(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[], hid_t file_spaces[],
                   hid_t transfer, Buffer buffers[], Native native_transfer) noexcept {
    Object& first = object_of(datasets[0]);
    if (count == 1 && !first.column && !first.sources && !first.excerpt && !first.file->inheritance()) {
        return native_transfer(1, &first.native, types, memory_spaces, file_spaces, transfer, buffers,
                               nullptr);
    }
    return guarded(datasets[0], [&] {
        if (std::is_same_v<Buffer, const void*>) first.expect_own();
        if (count > 1 || !first.column) first.file->expect_cached_writes();
        const auto request = [&](size_t at) {
            return TransferRequest{types[at], memory_spaces[at], file_spaces[at], transfer};
        };
        transfer_datasets({datasets, count}, request, buffers);
    });
}

herr_t dataset_read(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[], hid_t file_spaces[],
                    hid_t transfer, void* buffers[], void** /*request*/) noexcept {
    return on_transfer(count, datasets, types, memory_spaces, file_spaces, transfer, buffers,
                       native().dataset_cls.read);
}

herr_t dataset_write(size_t count, void* datasets[], hid_t types[], hid_t memory_spaces[],
                     hid_t file_spaces[], hid_t transfer, const void* buffers[],
                     void** /*request*/) noexcept {
    return on_transfer(count, datasets, types, memory_spaces, file_spaces, transfer, buffers,
                       native().dataset_cls.write);
}

Handle shown_space(const Object& dataset) {
    const bool is_writable = dataset.file->access().writable && !dataset.options->has_view();
    if (!dataset.excerpt || (dataset.column && is_writable)) return dataset.column->space();
    // One that refuses to be read may still be written, and so keeps its limits.
    Handle own = dataset.column ? Handle() : ask_native(dataset, H5VL_DATASET_GET_SPACE);
    return own.valid() && (is_writable || shape_of(own) == dataset.excerpt->shape())
               ? std::move(own)
               : simple_space(dataset.excerpt->shape());
}

/// Tools skip a dataset that has no storage, so one whose index is lost must seem to have some.
u64 storage_size(const Object& dataset) {
    try {
        if (!dataset.excerpt) return dataset.column->storage_size();
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): it is the read that should tell them
    }
    return static_cast<u64>(check(H5Sget_simple_extent_npoints(shown_space(dataset)))) *
           size_of(type_of_column(dataset));
}

Handle shown_creation(const Object& dataset) {
    const Handle type(H5Tcopy(type_of_column(dataset)));
    Handle properties = ask_native(dataset, H5VL_DATASET_GET_DCPL);
    if (dataset.column) {
        properties = header_properties_of(properties);
        dataset.column->describe_storage(properties, type);
    }
    return dataset.excerpt ? creation_for_copy(properties, type, dataset.excerpt->shape())
                           : std::move(properties);
}

herr_t dataset_get(void* object, H5VL_dataset_get_args_t* arguments, hid_t transfer,
                   void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const H5VL_dataset_get_t what = arguments->op_type;
    if ((!dataset.column && !dataset.excerpt) || what == H5VL_DATASET_GET_DAPL)
        return native().dataset_cls.get(dataset.native, arguments, transfer, nullptr);
    return guarded(object, [&] {
        on_dataset(dataset, [&] {
            if (what == H5VL_DATASET_GET_TYPE)
                arguments->args.get_type.type_id = type_as_created(dataset).release();
            if (what == H5VL_DATASET_GET_SPACE)
                arguments->args.get_space.space_id = shown_space(dataset).release();
            if (what == H5VL_DATASET_GET_DCPL)
                arguments->args.get_dcpl.dcpl_id = shown_creation(dataset).release();
            if (what == H5VL_DATASET_GET_STORAGE_SIZE)
                *arguments->args.get_storage_size.storage_size = storage_size(dataset);
            if (what == H5VL_DATASET_GET_SPACE_STATUS) {
                *arguments->args.get_space_status.status =
                    storage_size(dataset) == 0 ? H5D_SPACE_STATUS_NOT_ALLOCATED : H5D_SPACE_STATUS_ALLOCATED;
            }
        });
    });
}

herr_t dataset_specific(void* object, H5VL_dataset_specific_args_t* arguments, hid_t transfer,
                        void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const auto under = [&] {
        return native().dataset_cls.specific(dataset.native, arguments, transfer, nullptr);
    };
    if (arguments->op_type == H5VL_DATASET_REFRESH)
        return guarded(object, [&] { refresh_object(dataset, under); });
    if (dataset.file->inheritance()) {
        if (arguments->op_type == H5VL_DATASET_FLUSH) return 0;
        if (guarded(object, [&] { dataset.expect_own(); }) < 0) return -1;
    }
    if (!dataset.column) {
        return guarded(object, [&] {
            if (arguments->op_type == H5VL_DATASET_SET_EXTENT && dataset.excerpt &&
                dataset.options->has_view())
                fail(ErrorKind::argument, "{}: a view is read-only", dataset.label());
            // A new length can make it per-particle, which its step's next commit must know.
            if (arguments->op_type == H5VL_DATASET_SET_EXTENT && dataset.may_change_steps() &&
                dataset.file->has_note()) {
                if (const auto step = dataset.file->layout().step_around(dataset.path()))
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
            } else {
                column.resize(arguments->args.set_extent.size,
                              [&] { commit_file(*dataset.opening, Occasion::flush); });
                // HDF5 goes by the stand-in's own extent to find that of an unlimited virtual dataset over
                // it.
                if (row_limit(column.stand_in().key)) check(under());
            }
        });
    });
}

herr_t dataset_optional(void* object, H5VL_optional_args_t* arguments, hid_t transfer,
                        void** /*request*/) noexcept {
    const Object& dataset = object_of(object);
    const int operation = arguments->op_type;
    note_exposed(dataset);
    if (operation == H5VL_NATIVE_DATASET_CHUNK_WRITE && guarded(object, [&] { dataset.expect_own(); }) < 0)
        return -1;
    if ((dataset.column || dataset.excerpt) && operation == H5VL_NATIVE_DATASET_GET_OFFSET) {
        *static_cast<H5VL_native_dataset_optional_args_t*>(arguments->args)->get_offset.offset = HADDR_UNDEF;
        return 0;
    }
    if (dataset.excerpt && (dataset.options->has_view() || !dataset.file->access().writable)) {
        return guarded(object, [&] {
            fail(ErrorKind::unsupported,
                 "{}: its storage has all the particles, and not just those of a view or a "
                 "sample; use H5Dread",
                 dataset.label());
        });
    }
    if (!dataset.column || operation == H5VL_NATIVE_DATASET_GET_VLEN_BUF_SIZE) {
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

void set_dataset_callbacks(H5VL_class_t& connector) {
    connector.dataset_cls = {dataset_create, dataset_open,     dataset_read,     dataset_write,
                             dataset_get,    dataset_specific, dataset_optional, close_callback};
}

} // namespace h5bat
