#include "vol_connector/main_file/virtual_mappings.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/layouts/paths.hpp"

#include <algorithm>
#include <array>

namespace h5bat {
namespace {

/// A regular hyperslab that goes on for ever along one axis. A *slice* is what it has at one index there.
struct Unlimited {
    std::array<hsize_t, H5S_MAX_RANK> start{}, stride{}, count{}, block{};
    size_t axis = 0;

    static std::optional<Unlimited> of(hid_t space) {
        if (H5Sget_select_type(space) != H5S_SEL_HYPERSLABS || check(H5Sis_regular_hyperslab(space)) == 0)
            return std::nullopt;
        Unlimited slab;
        check(H5Sget_regular_hyperslab(space, slab.start.data(), slab.stride.data(), slab.count.data(),
                                       slab.block.data()));
        for (; slab.axis < H5S_MAX_RANK; ++slab.axis) {
            if (slab.count[slab.axis] == H5S_UNLIMITED || slab.block[slab.axis] == H5S_UNLIMITED) return slab;
        }
        return std::nullopt;
    }

    u64 slices_within(hid_t space) const {
        const u64 extent = shape_of(space).at(axis);
        const u64 span = extent - std::min<u64>(extent, start[axis]);
        if (block[axis] == H5S_UNLIMITED) return span;
        return span / stride[axis] * block[axis] + std::min<u64>(span % stride[axis], block[axis]);
    }

    void select(hid_t space, H5S_seloper_t how, u64 first_block, u64 blocks, u64 block_length) const {
        Unlimited part = *this;
        part.start[axis] += first_block * stride[axis];
        part.count[axis] = blocks;
        part.block[axis] = block_length;
        if (blocks == 0 || block_length == 0) return;
        check(H5Sselect_hyperslab(space, how, part.start.data(), part.stride.data(), part.count.data(),
                                  part.block.data()));
    }

    void select_first(hid_t space, u64 slices) const {
        check(H5Sselect_none(space));
        select(space, H5S_SELECT_OR, 0, slices / block[axis], block[axis]);
        select(space, H5S_SELECT_OR, slices / block[axis], 1, slices % block[axis]);
    }
};

/// In a source's name, %b is the number of the block and %% is a percent sign.
std::string name_of_block(const std::string& pattern, u64 block) {
    std::string name;
    for (size_t at = 0; at < pattern.size(); ++at) {
        const bool escape = pattern[at] == '%' && at + 1 < pattern.size();
        name += escape && pattern[++at] == 'b' ? std::to_string(block) : std::string(1, pattern[at]);
    }
    return name;
}

bool may_meet(hid_t mapped, hid_t wanted) {
    if (check(H5Sget_select_npoints(mapped)) == 0) return false;
    if (shape_of(mapped).empty()) return true;
    std::array<hsize_t, H5S_MAX_RANK> low{}, high{};
    check(H5Sget_select_bounds(mapped, low.data(), high.data()));
    return check(H5Sselect_intersect_block(wanted, low.data(), high.data())) != 0;
}

} // namespace

void Mapping::fit_to(hid_t source_space) {
    check(H5Sextent_copy(selected, source_space));
    const std::optional<Unlimited> from = Unlimited::of(selected);
    const std::optional<Unlimited> to = Unlimited::of(mapped);
    if (!from || !to) return;
    const u64 slices = std::min(from->slices_within(selected), to->slices_within(mapped));
    from->select_first(selected, slices);
    to->select_first(mapped, slices);
}

std::vector<Mapping> mappings_meeting(hid_t creation, hid_t wanted) {
    size_t count = 0;
    if (check(H5Sget_select_npoints(wanted)) != 0) check(H5Pget_virtual_count(creation, &count));
    std::vector<Mapping> mappings;
    for (size_t index = 0; index < count; ++index) {
        const auto add = [&](Handle mapped, u64 block) {
            const auto name = [&](auto get) {
                return name_of_block(
                    text_from([&](char* out, size_t size) { return get(creation, index, out, size); }),
                    block);
            };
            mappings.push_back({name(H5Pget_virtual_filename), name(H5Pget_virtual_dsetname),
                                std::move(mapped), Handle(H5Pget_virtual_srcspace(creation, index))});
        };
        Handle mapped(H5Pget_virtual_vspace(creation, index));
        check(H5Sextent_copy(mapped, wanted));
        const std::optional<Unlimited> slab = Unlimited::of(mapped);
        if (!slab || Unlimited::of(Handle(H5Pget_virtual_srcspace(creation, index)))) {
            if (slab || may_meet(mapped, wanted)) add(std::move(mapped), 0);
            continue;
        }
        const u64 length = slab->block[slab->axis];
        for (u64 block = 0; block < ceil_div(slab->slices_within(mapped), length); ++block) {
            Handle one(H5Scopy(mapped));
            slab->select(one, H5S_SELECT_SET, block, 1, length);
            if (may_meet(one, wanted)) add(std::move(one), block);
        }
    }
    return mappings;
}

std::optional<std::vector<Block>> blocks_of(hid_t creation, hid_t space) {
    const std::vector<u64> shape = shape_of(space);
    const auto cells = static_cast<u64>(check(H5Sget_simple_extent_npoints(space)));
    if (shape.empty() || cells == 0) return std::nullopt;
    std::vector<Block> blocks;
    for (Mapping& mapping : mappings_meeting(creation, space)) {
        std::array<hsize_t, H5S_MAX_RANK> low{}, high{};
        check(H5Sget_select_bounds(mapping.mapped, low.data(), high.data()));
        if (high[0] >= shape[0]) return std::nullopt; // it is unlimited
        std::vector<u64> own = shape;
        own[0] = high[0] + 1 - low[0];
        const auto whole = static_cast<hssize_t>(cells / shape[0] * own[0]);
        const bool is_all = H5Sget_select_type(mapping.selected) == H5S_SEL_ALL;
        if (!is_all && shape_of(mapping.selected).size() != own.size()) return std::nullopt;
        mapping.fit_to(simple_space(own));
        if (H5Sget_select_npoints(mapping.mapped) != whole ||
            H5Sget_select_npoints(mapping.selected) != whole || H5Sselect_valid(mapping.selected) <= 0)
            return std::nullopt;
        blocks.push_back({mapping.file, join_path("/", mapping.dataset), {low[0], own[0]}});
    }
    std::ranges::sort(blocks, {}, [](const Block& block) { return block.rows.first; });
    u64 next = 0;
    for (const Block& block : blocks) {
        if (std::exchange(next, block.rows.end()) != block.rows.first) return std::nullopt;
    }
    return next == shape[0] ? std::optional(blocks) : std::nullopt;
}

std::string find_source_file(std::string name, const std::string& beside, hid_t dataset_access) {
    if (name.starts_with('/') && identify(name)) return name;
    if (name.starts_with('/')) name = last_name(name);
    const char* variable = std::getenv("HDF5_VDS_PREFIX");
    std::vector<std::string> folders = split(variable == nullptr ? "" : variable, ':');
    folders.insert(folders.end(), {text_from([&](char* out, size_t size) {
                                       return H5Pget_virtual_prefix(dataset_access, out, size);
                                   }),
                                   beside, "."});
    for (std::string& folder : folders) {
        if (folder.starts_with("${ORIGIN}")) folder.replace(0, 9, beside);
        const std::string path = fmt::format("{}/{}", folder, name);
        if (!folder.empty() && identify(path)) return path;
    }
    return {};
}

} // namespace h5bat
