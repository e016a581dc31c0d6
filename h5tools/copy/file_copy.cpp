#include "h5tools/copy/file_copy.hpp"

#include "h5tools/copy/file_creation.hpp"
#include "layout/system/buffer.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/objects/object_copy.hpp"

namespace h5bat::tools {
namespace {

constexpr u64 block_bytes = 32 * mib;

u64 cells_in(hid_t space) {
    return static_cast<u64>(check(H5Sget_simple_extent_npoints(space)));
}

u64 total_bytes(const std::vector<hid_t>& files) {
    u64 bytes = 0;
    for (const hid_t file : files) {
        for (const auto& [path, dataset] : datasets_of(file))
            bytes += file == files.front() || particles_around(file, path) ? dataset.bytes : 0;
    }
    return bytes;
}

std::string token_of(hid_t file, const std::string& name) {
    const H5O_token_t token = object_info(file, name).token;
    return fmt::format("{} {} ", file, object_info(file, name).fileno)
        .append(reinterpret_cast<const char*>(&token), sizeof token);
}

std::vector<u64> shape_of_dataset(hid_t dataset) {
    return shape_of(Handle(H5Dget_space(dataset)));
}

/// In the order of their creation, if the group tracks that.
std::vector<std::string> link_names(hid_t group) {
    unsigned tracked = 0;
    check(H5Pget_link_creation_order(Handle(H5Gget_create_plist(group)), &tracked));
    std::vector<std::string> names;
    const H5L_iterate2_t add = [](hid_t, const char* name, const H5L_info2_t*, void* list) noexcept {
        static_cast<std::vector<std::string>*>(list)->emplace_back(name);
        return 0;
    };
    check(H5Literate2(group, tracked != 0 ? H5_INDEX_CRT_ORDER : H5_INDEX_NAME, H5_ITER_INC, nullptr, add,
                      &names));
    return names;
}

void copy_symbolic_link(hid_t source, hid_t target, const std::string& path, const H5L_info2_t& link) {
    std::string value(link.u.val_size, '\0');
    check(H5Lget_val(source, path.c_str(), value.data(), value.size(), H5P_DEFAULT));
    check(link.type == H5L_TYPE_SOFT
              ? H5Lcreate_soft(value.c_str(), target, path.c_str(), H5P_DEFAULT, H5P_DEFAULT)
              : H5Lcreate_ud(target, path.c_str(), link.type, value.data(), value.size(), H5P_DEFAULT,
                             H5P_DEFAULT));
}

std::string soft_target(hid_t source, const std::string& path) {
    return join_path(parent_path(path), target_of(source, path).value_or(Target{}).path);
}

/// Whether the link at `path` shows the same particles as `other` does, which is empty for what is in another
/// file.
bool can_stay_link(hid_t source, const std::string& path, const std::string& other) {
    if (!other.empty())
        return relative_path(other, path) || particles_shown(source, path) == particles_shown(source, other);
    // The copy is read without a view, but a sample in another file is a sample to any reader.
    const Object& root = *object_behind(source);
    const std::string file = root.options->has_view() ? "" : root.file->folder().main_file() + ":";
    return std::ranges::none_of(particles_shown(source, path),
                                [&](const auto& one) { return one.second.starts_with(file); });
}

/// Zeros if they are of variable length.
Bytes values_of(hid_t source, const std::string& path) {
    const Handle dataset(H5Dopen2(source, path.c_str(), H5P_DEFAULT));
    const Handle type(H5Tcopy(Handle(H5Dget_type(dataset))));
    Bytes values(cells_in(Handle(H5Dget_space(dataset))) * size_of(type));
    if (!values.empty() && has_fixed_size(type))
        check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    return values;
}

Handle transfer_for(const Communicator& comm) {
    Handle transfer(H5Pcreate(H5P_DATASET_XFER));
    set_collective(transfer, comm.size() > 1); // filters need it
    return transfer;
}

} // namespace

Datasets datasets_of(hid_t file) {
    Datasets datasets;
    for (const std::string& name : hard_links_below(file, true)) {
        const std::string path = "/" + name;
        if (relative_path(std::string(metadata_path), path) ||
            object_info(file, path).type != H5O_TYPE_DATASET)
            continue;
        const Handle dataset(H5Dopen2(file, path.c_str(), H5P_DEFAULT));
        const Handle space(H5Dget_space(dataset));
        datasets[path] = {shape_of(space), cells_in(space) * size_of(Handle(H5Dget_type(dataset)))};
    }
    return datasets;
}

FileCopy::FileCopy(std::vector<hid_t> sources, const Communicator& comm, const std::string& label)
    : sources_(std::move(sources)), comm_(comm), bytes_(total_bytes(sources_)),
      progress_(label, bytes_, comm.is_root()) {}

hid_t FileCopy::source_of(const std::string& path) const {
    const auto has_it = [&](hid_t source) {
        return sources_.size() == 1 || path == "/" || has_link(source, path);
    };
    return *std::ranges::find_if(sources_, has_it);
}

/// The datasets whose rows make up that at `path`.
std::vector<Handle> FileCopy::pieces_of(const std::string& path) const {
    std::vector<Handle> pieces;
    bool lacks_some = false;
    for (const hid_t source : sources_) {
        const u64 particles = sources_.size() == 1 ? 0 : particles_around(source, path).value_or(0);
        if (particles == 0) continue;
        Handle piece =
            has_link(source, path) ? Handle(H5Dopen2(source, path.c_str(), H5P_DEFAULT)) : Handle();
        const std::vector<u64> shape = piece.valid() ? shape_of_dataset(piece) : std::vector<u64>{};
        if (shape.empty() || shape.front() != particles) {
            lacks_some = true;
        } else {
            pieces.push_back(std::move(piece));
        }
    }
    const auto is_like_first = [&](hid_t piece) {
        std::vector<u64> shape = shape_of_dataset(piece);
        const std::vector<u64> first = shape_of_dataset(pieces.front());
        shape.front() = first.front();
        return shape == first &&
               H5Tequal(Handle(H5Dget_type(piece)), Handle(H5Dget_type(pieces.front()))) > 0;
    };
    const bool is_in_species = sources_.size() > 1 && particles_around(sources_.front(), path);
    if ((is_in_species && lacks_some) || !std::ranges::all_of(pieces, is_like_first)) {
        fail(ErrorKind::argument,
             "the files of the snapshot cannot be joined, since it does not have a row of one "
             "type for each particle in all of them; number the output as the input is");
    }
    for (const hid_t source : sources_) {
        if (is_in_species || source == source_of(path) || !has_link(source, path) ||
            values_of(source, path) == values_of(source_of(path), path))
            continue;
        fail(ErrorKind::argument, "the files of the snapshot cannot be joined, since each has its own; "
                                  "number the output as the input is");
    }
    if (pieces.empty()) pieces.emplace_back(H5Dopen2(source_of(path), path.c_str(), H5P_DEFAULT));
    return pieces;
}

void FileCopy::copy_together(hid_t target) {
    copied_[token_of(sources_.front(), "/")] = "/";
    copy_attributes_of("/", Handle(H5Gopen2(sources_.front(), "/", H5P_DEFAULT)),
                       Handle(H5Gopen2(target, "/", H5P_DEFAULT)));
    copy_members(target, "/");
}

void FileCopy::copy_members(hid_t target, const std::string& group) {
    for (const hid_t source : sources_) {
        if (group != "/" && !has_link(source, group)) continue;
        for (const std::string& name : link_names(Handle(H5Gopen2(source, group.c_str(), H5P_DEFAULT)))) {
            const std::string path = join_path(group, name);
            if (path != metadata_path && source_of(path) == source) copy_link(target, path);
        }
    }
}

void FileCopy::copy_link(hid_t target, const std::string& path) {
    const hid_t source = source_of(path);
    H5L_info2_t link{};
    check(H5Lget_info2(source, path.c_str(), &link, H5P_DEFAULT));
    if (link.type != H5L_TYPE_HARD &&
        can_stay_link(source, path, link.type == H5L_TYPE_SOFT ? soft_target(source, path) : ""))
        return copy_symbolic_link(source, target, path, link);
    const auto [first, is_new] = copied_.emplace(token_of(source, path), path);
    if (!is_new && link.type != H5L_TYPE_HARD && relative_path(first->second, path))
        fail(ErrorKind::argument, "{} leads back to {}, so a view of it cannot be copied", path,
             first->second);
    if (!is_new && link.type == H5L_TYPE_HARD && can_stay_link(source, path, first->second)) {
        check(H5Lcreate_hard(target, first->second.c_str(), target, path.c_str(), H5P_DEFAULT, H5P_DEFAULT));
        return;
    }
    const H5O_type_t kind = object_info(source, path).type;
    about(path, [&] {
        const Handle original(H5Oopen(source, path.c_str(), H5P_DEFAULT));
        Handle copy = make_object(target, path, kind, original);
        copy_attributes_of(path, original, copy);
        copy.close();
    });
    if (kind == H5O_TYPE_GROUP) copy_members(target, path);
}

Handle FileCopy::make_object(hid_t target, const std::string& path, H5O_type_t kind, hid_t original) {
    if (kind == H5O_TYPE_DATASET) return make_dataset(target, path);
    if (kind == H5O_TYPE_GROUP)
        return Handle(H5Gcreate2(target, path.c_str(), H5P_DEFAULT, ordered_like(original, H5P_GROUP_CREATE),
                                 H5P_DEFAULT));
    Handle type(H5Tcopy(original));
    check(H5Tcommit2(target, path.c_str(), type, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    return type;
}

Handle FileCopy::make_dataset(hid_t target, const std::string& path) {
    const std::vector<Handle> pieces = pieces_of(path);
    const hid_t original = pieces.front();
    const Handle type(H5Tcopy(Handle(H5Dget_type(original))));
    Handle space(H5Dget_space(original));
    Handle properties(H5Dget_create_plist(original));
    const H5D_layout_t layout = check(H5Pget_layout(properties));
    const bool is_elsewhere =
        layout == H5D_VIRTUAL || check(H5Pget_external_count(properties)) != 0 || pieces.size() > 1;
    if (std::vector<u64> shape = shape_of(space); is_elsewhere) { // the copy holds the values itself
        for (const hid_t piece : std::span(pieces).subspan(1))
            shape.front() += shape_of_dataset(piece).front();
        if (!shape.empty()) space = simple_space(shape);
        properties = creation_for_copy(properties, type, shape);
    }
    Handle copy = create_copy(target, path, original, type, space, properties);
    H5D_space_status_t status{};
    check(H5Dget_space_status(original, &status));
    if (cells_in(space) == 0 || (status == H5D_SPACE_STATUS_NOT_ALLOCATED && !is_elsewhere)) return copy;
    const bool needs_one_writer = comm_.size() > 1 && (layout == H5D_COMPACT || shape_of(space).empty());
    if (needs_one_writer || !has_fixed_size(type)) {
        late_datasets_.push_back(path);
    } else {
        copy_values(path, copy, comm_);
    }
    return copy;
}

void FileCopy::copy_values(const std::string& path, hid_t copy, const Communicator& comm) {
    const CopyingValues copying;
    u64 offset = 0;
    const std::vector<Handle> pieces = pieces_of(path);
    for (const hid_t piece : pieces) {
        const std::vector<u64> shape = shape_of_dataset(piece);
        const Run all{0, shape.empty() ? 1 : shape.front()};
        for (const Run& rows :
             shape.empty() || pieces.size() > 1 ? Runs{all} : rows_to_copy(piece, copy, comm))
            copy_piece(piece, rows, copy, offset, comm);
        offset += all.count;
    }
}

void FileCopy::copy_piece(hid_t original, Run rows, hid_t copy, u64 offset, const Communicator& comm) {
    const Handle type(H5Tcopy(Handle(H5Dget_type(original))));
    const Handle space(H5Dget_space(original));
    const Handle place(H5Dget_space(copy));
    const Handle transfer = transfer_for(comm);
    const std::vector<u64> shape = shape_of(space);
    const u64 row_cells = cells_in(space) / (shape.empty() ? 1 : shape.front());
    const u64 row_size = row_cells * size_of(type);
    const u64 block = std::min(ceil_div(rows.count, comm.size()), ceil_div(block_bytes, row_size));
    const Buffer values(block * row_size);
    for (u64 round = rows.first; round < rows.end(); round += block * comm.size()) {
        const u64 first = std::min(rows.end(), round + block * comm.rank());
        const u64 count = std::min(block, rows.end() - first);
        for (const auto& [selected, start] : {std::pair<hid_t, u64>{space, first}, {place, offset + first}}) {
            if (count == 0) check(H5Sselect_none(selected));
            if (count != 0 && !shape.empty()) select_rows(selected, start, count);
        }
        const Handle memory = simple_space(std::array{count * row_cells});
        check(H5Dread(original, type, memory, space, H5P_DEFAULT, values.data()));
        if (has_references(type)) redirect_references(type, count * row_cells, values.data(), original, copy);
        check(H5Dwrite(copy, type, memory, place, transfer, values.data()));
        if (!has_fixed_size(type)) check(H5Treclaim(type, memory, H5P_DEFAULT, values.data()));
        progress_.advance(block * comm.size() * row_size);
    }
}

void FileCopy::copy_attributes_of(const std::string& path, hid_t original, hid_t copy) {
    copy_attributes(original, copy);
    for (std::string& name : attributes_with_references(original))
        late_attributes_.emplace_back(path, std::move(name));
}

void FileCopy::finish_alone(hid_t target) {
    const auto with_both = [&](const std::string& path, FunctionRef<void(hid_t, hid_t)> work) {
        about(path, [&] {
            Handle copy(H5Oopen(target, path.c_str(), H5P_DEFAULT));
            work(Handle(H5Oopen(source_of(path), path.c_str(), H5P_DEFAULT)), copy);
            copy.close();
        });
    };
    for (const std::string& path : std::exchange(late_datasets_, {}))
        with_both(path, [&](hid_t, hid_t copy) { copy_values(path, copy, Communicator()); });
    for (const auto& late : std::exchange(late_attributes_, {}))
        with_both(late.first,
                  [&](hid_t original, hid_t copy) { copy_references(late.second, original, copy); });
}

} // namespace h5bat::tools
