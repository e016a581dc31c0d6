#include "layout/hdf5/skeleton.hpp"

#include <algorithm>
#include <cstring>

namespace h5bat {

struct Skeleton::Notes {
    struct Write {
        u64 offset = 0;
        Bytes bytes;
    };

    std::vector<Write> writes; ///< In order: a later one can replace part of an earlier one.
    u64 end = 0;
    bool placing_chunk = false; ///< The next write is a chunk's, and only its offset is wanted.
    u64 chunk_offset = 0;
};

namespace {

using Notes = Skeleton::Notes;

/// Links in a group's header are smaller than those in a heap, and quicker to make.
constexpr unsigned most_compact_links = 64;
constexpr unsigned usual_key_size = 20;

struct NotedFile {
    H5FD_t base;
    Notes* notes;
};

Notes& notes_of(const H5FD_t* file) {
    return *reinterpret_cast<const NotedFile*>(file)->notes;
}

herr_t replay(H5FD_t* file, H5FD_mem_t /*type*/, hid_t /*transfer*/, haddr_t offset, size_t size,
              void* out) noexcept {
    std::memset(out, 0, size);
    for (const Notes::Write& write : notes_of(file).writes) {
        const u64 first = std::max<u64>(offset, write.offset);
        const u64 end = std::min<u64>(offset + size, write.offset + write.bytes.size());
        if (first >= end) continue;
        std::memcpy(static_cast<std::byte*>(out) + (first - offset), &write.bytes[first - write.offset],
                    end - first);
    }
    return 0;
}

herr_t note(H5FD_t* file, H5FD_mem_t type, hid_t /*transfer*/, haddr_t offset, size_t size,
            const void* data) noexcept {
    Notes& notes = notes_of(file);
    if (type == H5FD_MEM_DRAW && std::exchange(notes.placing_chunk, false)) {
        notes.chunk_offset = offset;
        return 0;
    }
    try {
        const auto* bytes = static_cast<const std::byte*>(data);
        notes.writes.push_back({offset, {bytes, bytes + size}});
        return 0;
    } catch (const std::bad_alloc&) {
        H5Epush2(H5E_DEFAULT, "h5bat", "h5bat", __LINE__, H5E_ERR_CLS, H5E_VFL, H5E_CANTALLOC,
                 "out of memory");
        return -1;
    }
}

Handle register_driver() {
    H5FD_class_t driver{};
    driver.version = H5FD_CLASS_VERSION;
    driver.value = 471; // 256 to 511 are for drivers that are not registered with The HDF Group
    driver.name = "h5bat_skeleton";
    driver.maxaddr = haddr_t{1} << 62;
    driver.fc_degree = H5F_CLOSE_STRONG;
    driver.fapl_size = sizeof(Notes*); // NOLINT(bugprone-sizeof-expression): the pointer is the property
    driver.open = [](const char*, unsigned, hid_t access, haddr_t) noexcept -> H5FD_t* {
        const auto* notes = static_cast<Notes* const*>(H5Pget_driver_info(access));
        auto* file = notes == nullptr ? nullptr : new (std::nothrow) NotedFile{{}, *notes};
        return file == nullptr ? nullptr : &file->base;
    };
    driver.close = [](H5FD_t* file) noexcept -> herr_t {
        delete reinterpret_cast<NotedFile*>(file);
        return 0;
    };
    driver.query = [](const H5FD_t*, unsigned long* features) noexcept -> herr_t {
        *features = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_DEFAULT_VFD_COMPATIBLE;
        return 0;
    };
    driver.get_eoa = [](const H5FD_t* file, H5FD_mem_t) noexcept -> haddr_t { return notes_of(file).end; };
    driver.get_eof = driver.get_eoa;
    driver.set_eoa = [](H5FD_t* file, H5FD_mem_t, haddr_t end) noexcept -> herr_t {
        notes_of(file).end = end;
        return 0;
    };
    driver.read = replay;
    driver.write = note;
    const H5FD_mem_t free_lists[] = H5FD_FLMAP_DICHOTOMY;
    std::copy(std::begin(free_lists), std::end(free_lists), driver.fl_map);
    return Handle(H5FDregister(&driver));
}

} // namespace

Skeleton::Skeleton(std::optional<u64> aligned_from, size_t columns)
    : notes_(std::make_unique<Notes>()), driver_(register_driver()),
      link_properties_(H5Pcreate(H5P_LINK_CREATE)) {
    check(H5Pset_create_intermediate_group(link_properties_, 1));
    const Handle creation(H5Pcreate(H5P_FILE_CREATE));
    check(H5Pset_userblock(creation, aligned_from ? 4 * kib : 512));
    check(H5Pset_obj_track_times(creation, false));
    const Handle access = native_access();
    Notes* notes = notes_.get();
    check(H5Pset_driver(access, driver_, &notes));
    if (aligned_from) check(H5Pset_alignment(access, *aligned_from, 4 * kib));
    if (!aligned_from && columns <= most_compact_links) check(H5Pset_meta_block_size(access, 0));
    check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_LATEST));
    file_ = Handle(H5Fcreate("/h5bat skeleton", H5F_ACC_TRUNC, creation, access));
    const Handle group(H5Pcreate(H5P_GROUP_CREATE));
    check(H5Pset_obj_track_times(group, false));
    if (columns <= most_compact_links) {
        check(H5Pset_link_phase_change(group, most_compact_links, most_compact_links));
        check(H5Pset_est_link_info(group, static_cast<unsigned>(columns), usual_key_size));
    }
    Handle(H5Gcreate2(file_, "columns", H5P_DEFAULT, group, H5P_DEFAULT)).close();
}

Skeleton::~Skeleton() = default;

Handle Skeleton::dataset_properties() {
    Handle properties(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_obj_track_times(properties, false));
    check(H5Pset_dset_no_attrs_hint(properties, true));
    return properties;
}

Handle Skeleton::create(const std::string& path, hid_t type, std::span<const u64> shape, hid_t properties) {
    return Handle(H5Dcreate2(file_, path.c_str(), type, simple_space(shape), link_properties_, properties,
                             H5P_DEFAULT));
}

Handle Skeleton::create_with_small_index(const std::string& path, hid_t type, std::span<const u64> shape,
                                         hid_t properties) {
    check(H5Fset_libver_bounds(file_, H5F_LIBVER_V110, H5F_LIBVER_LATEST));
    Handle dataset = create(path, type, shape, properties);
    check(H5Fset_libver_bounds(file_, H5F_LIBVER_V18, H5F_LIBVER_LATEST));
    return dataset;
}

u64 Skeleton::reserve(const std::string& path, hid_t type, std::span<const u64> shape) {
    if (!reserving_.valid()) {
        Handle properties = dataset_properties();
        check(H5Pset_alloc_time(properties, H5D_ALLOC_TIME_EARLY));
        check(H5Pset_fill_time(properties, H5D_FILL_TIME_NEVER));
        reserving_ = std::move(properties);
    }
    const haddr_t offset = H5Dget_offset(create(path, type, shape, reserving_));
    if (offset == HADDR_UNDEF) fail(ErrorKind::hdf5, "HDF5 allocated no space for {}", path);
    return offset;
}

Handle Skeleton::create_filtered(const std::string& path, const ColumnSpec& spec, u64 rows, u64 chunk_rows) {
    const Handle properties = dataset_properties();
    const std::vector<u64> shape = spec.shape_with(chunk_rows);
    const std::vector<hsize_t> chunk(shape.begin(), shape.end());
    check(H5Pset_chunk(properties, static_cast<int>(chunk.size()), chunk.data()));
    for (const Filter& filter : spec.creation.filters) {
        check(H5Pset_filter(properties, filter.id, filter.flags, filter.parameters.size(),
                            filter.parameters.data()));
    }
    return create(path, decode_type(spec.type), spec.shape_with(rows), properties);
}

void Skeleton::link(const std::string& object, const std::string& path) {
    check(H5Lcreate_hard(file_, object.c_str(), file_, path.c_str(), link_properties_, H5P_DEFAULT));
}

void Skeleton::link_outside(const std::string& path, const std::string& file, const std::string& object) {
    check(
        H5Lcreate_external(file.c_str(), object.c_str(), file_, path.c_str(), link_properties_, H5P_DEFAULT));
}

u64 Skeleton::reserve_chunk(hid_t dataset, u64 first_row, ByteView chunk) {
    const hsize_t start[H5S_MAX_RANK] = {first_row};
    notes_->placing_chunk = true;
    check(H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, start, chunk.size(), chunk.data()));
    if (std::exchange(notes_->placing_chunk, false))
        fail(ErrorKind::hdf5, "HDF5 allocated no space for a chunk");
    return notes_->chunk_offset;
}

u64 Skeleton::close() {
    file_.close();
    return notes_->end;
}

void Skeleton::write_to(const File& file) const {
    // Neighbouring pieces go out together, to spare a parallel file system many tiny writes.
    Runs extents;
    for (const Notes::Write& write : notes_->writes) extents.push_back({write.offset, write.bytes.size()});
    const PackedRuns packed(as_set(std::move(extents)));
    Bytes image(packed.count());
    for (const Notes::Write& write : notes_->writes) {
        packed.for_each_overlap({write.offset, write.bytes.size()}, [&](Run, u64 position) {
            std::copy(write.bytes.begin(), write.bytes.end(), image.begin() + static_cast<i64>(position));
        });
    }
    ByteView rest = image;
    for (const Run& extent : packed.runs()) {
        file.write_at(extent.first, rest.first(extent.count));
        rest = rest.subspan(extent.count);
    }
    if (file.size() < notes_->end) file.write_at(notes_->end - 1, Bytes(1));
}

} // namespace h5bat
