#include "vol_connector/columns/types.hpp"

#include "layout/system/buffer.hpp"
#include "layout/tree/column_spec.hpp"

#include <cmath>
#include <limits>
#include <optional>

namespace h5bat {
namespace {

struct Member {
    std::string name;
    size_t offset;
    Handle type;
};

std::vector<Member> members_of(hid_t compound) {
    std::vector<Member> members;
    const auto count = static_cast<unsigned>(check(H5Tget_nmembers(compound)));
    for (unsigned index = 0; index < count; ++index) {
        const std::unique_ptr<char, decltype(H5free_memory)> name(check(H5Tget_member_name(compound, index)),
                                                                  H5free_memory);
        members.push_back(
            {name.get(), H5Tget_member_offset(compound, index), Handle(H5Tget_member_type(compound, index))});
    }
    return members;
}

std::optional<Component> standard_number(hid_t type) {
    for (auto scalar = static_cast<int>(Scalar::float64); scalar >= 0; --scalar) {
        for (const bool big_endian : {false, true}) {
            Component number{{}, static_cast<Scalar>(scalar), big_endian, 0};
            if (check(H5Tequal(type, type_of(number))) != 0) return number;
        }
    }
    return std::nullopt;
}

/// Adds the fields of a float to `form`. False unless they lie as IEEE's or x87's do.
bool describe_float(hid_t type, Narrowing& form) {
    size_t sign = 0;
    size_t exponent = 0;
    size_t exponent_bits = 0;
    size_t fraction = 0;
    size_t fraction_bits = 0;
    check(H5Tget_fields(type, &sign, &exponent, &exponent_bits, &fraction, &fraction_bits));
    const size_t bias = H5Tget_ebias(type);
    // The precision may count padding, as that of h5py's long double does.
    form.bits = static_cast<u8>(sign + 1 - fraction);
    form.lowest = static_cast<u8>(fraction);
    form.exponent_bits = static_cast<u8>(exponent_bits);
    form.bias = static_cast<u16>(bias);
    form.has_leading_bit = H5Tget_norm(type) != H5T_NORM_IMPLIED;
    return exponent == fraction + fraction_bits && sign == exponent + exponent_bits && bias <= UINT16_MAX;
}

/// Any other number, with the smallest scalar that is as large as it and holds it. A bit field is unsigned.
std::optional<Component> narrow_number(hid_t type) {
    const H5T_class_t kind = check(H5Tget_class(type));
    if (kind != H5T_INTEGER && kind != H5T_FLOAT && kind != H5T_BITFIELD) return std::nullopt;
    const H5T_order_t order = H5Tget_order(type);
    const size_t size = size_of(type);
    if ((order != H5T_ORDER_LE && order != H5T_ORDER_BE) || size > sizeof(u128)) return std::nullopt;
    Component number{.big_endian = order == H5T_ORDER_BE,
                     .narrowing = {.bits = static_cast<u8>(H5Tget_precision(type)),
                                   .lowest = static_cast<u8>(check(H5Tget_offset(type))),
                                   .size = static_cast<u8>(size)}};
    Narrowing& form = number.narrowing;
    if (kind == H5T_FLOAT) {
        if (!describe_float(type, form) || !form.fits_long_double()) return std::nullopt;
        if (size <= sizeof(float) && form.fits(Scalar::float32)) number.scalar = Scalar::float32;
        return number;
    }
    const bool is_signed = kind == H5T_INTEGER && H5Tget_sign(type) != H5T_SGN_NONE;
    const int doublings = std::countr_zero(std::bit_ceil(std::min(size, sizeof(u64))));
    number.scalar = static_cast<Scalar>(2 * doublings + (is_signed ? 0 : 1));
    return form.fits(number.scalar) ? std::optional(number) : std::nullopt;
}

using ComponentList = std::vector<Component>;

void add_components(hid_t type, const std::string& suffix, size_t offset, ComponentList& components);

void add_repeated(hid_t type, u64 count, const std::string& suffix, size_t offset,
                  ComponentList& components) {
    const size_t before = components.size();
    for (u64 index = 0; index < count && components.size() < max_components; ++index) {
        add_components(type, fmt::format("{}.{}", suffix, index), offset + index * size_of(type), components);
        if (components.size() == before) return; // nor will any other element have numbers
    }
}

void add_components(hid_t type, const std::string& suffix, size_t offset, ComponentList& components) {
    const H5T_class_t kind = check(H5Tget_class(type));
    if (components.size() == max_components) return;
    if (kind == H5T_COMPOUND) {
        for (const Member& member : members_of(type))
            add_components(member.type, suffix + "." + member.name, offset + member.offset, components);
    } else if (kind == H5T_ARRAY) {
        const Handle element(H5Tget_super(type));
        add_repeated(element, size_of(type) / size_of(element), suffix, offset, components);
    } else if (kind == H5T_ENUM) {
        add_components(Handle(H5Tget_super(type)), suffix, offset, components);
    } else if (const std::optional<Component> number = standard_number(type)) {
        components.push_back({suffix, number->scalar, number->big_endian, offset});
    } else if (const std::optional<Component> narrow = narrow_number(type)) {
        components.push_back({suffix, narrow->scalar, narrow->big_endian, offset, narrow->narrowing});
    }
}

void clear_unshared(hid_t type, hid_t other, std::span<std::byte> mask) {
    const H5T_class_t kind = check(H5Tget_class(type));
    if (kind != check(H5Tget_class(other))) return;
    if (kind == H5T_ARRAY) {
        const Handle element(H5Tget_super(type));
        const size_t size = size_of(element);
        clear_unshared(element, Handle(H5Tget_super(other)), mask.first(size));
        for (size_t at = size; at < mask.size(); ++at) mask[at] = mask[at - size];
    }
    if (kind != H5T_COMPOUND) return;
    const std::vector<Member> others = members_of(other);
    for (const Member& member : members_of(type)) {
        const auto bytes = mask.subspan(member.offset, size_of(member.type));
        const auto match = std::find_if(others.begin(), others.end(),
                                        [&](const Member& one) { return one.name == member.name; });
        if (match == others.end()) {
            std::fill(bytes.begin(), bytes.end(), std::byte{0});
        } else {
            clear_unshared(member.type, match->type, bytes);
        }
    }
}

/// Once HDF5's own conversion of floats has met a denormal, it drops the carry in rounding the values after
/// it, and so halves some. Native HDF5 does that until the end of a chunk, and a column would until the end
/// of a write. So each conversion to a narrow float ends where denormals do.
void convert_to_narrow(hid_t from, const Component& source, hid_t to, const Component& target, size_t count,
                       std::byte* values, hid_t transfer) {
    const double least_normal =
        std::max(std::ldexp(1.0, 1 - target.narrowing.bias), source.scalar == Scalar::float32
                                                                 ? std::numeric_limits<float>::min()
                                                                 : std::numeric_limits<double>::min());
    const Buffer original(count * source.size());
    std::copy_n(values, original.size(), original.data());
    const ComponentValues numbers{&source, original.data(), source.size()};
    const auto is_denormal = [&](size_t at) {
        return numbers.at(at) != 0 && std::abs(numbers.at(at)) < least_normal;
    };
    Bytes some;
    for (size_t first = 0, end = 1; end <= count; ++end) {
        if (end != count && end - first < 64 * kib && !(is_denormal(end - 1) && !is_denormal(end))) continue;
        some.resize((end - first) * std::max(source.size(), target.size()));
        std::copy_n(original.data() + first * source.size(), (end - first) * source.size(), some.data());
        check(H5Tconvert(from, to, end - first, some.data(), nullptr, transfer));
        std::copy_n(some.data(), (end - first) * target.size(), values + first * target.size());
        first = end;
    }
}

} // namespace

hid_t type_of(const Component& component) {
    const bool big = component.big_endian;
    switch (component.scalar) {
    case Scalar::int8: return big ? H5T_STD_I8BE : H5T_STD_I8LE;
    case Scalar::uint8: return big ? H5T_STD_U8BE : H5T_STD_U8LE;
    case Scalar::int16: return big ? H5T_STD_I16BE : H5T_STD_I16LE;
    case Scalar::uint16: return big ? H5T_STD_U16BE : H5T_STD_U16LE;
    case Scalar::int32: return big ? H5T_STD_I32BE : H5T_STD_I32LE;
    case Scalar::uint32: return big ? H5T_STD_U32BE : H5T_STD_U32LE;
    case Scalar::int64: return big ? H5T_STD_I64BE : H5T_STD_I64LE;
    case Scalar::uint64: return big ? H5T_STD_U64BE : H5T_STD_U64LE;
    case Scalar::float32: return big ? H5T_IEEE_F32BE : H5T_IEEE_F32LE;
    case Scalar::float64: break;
    }
    return big ? H5T_IEEE_F64BE : H5T_IEEE_F64LE;
}

bool has_fixed_size(hid_t type) {
    switch (check(H5Tget_class(type))) {
    case H5T_VLEN:
    case H5T_REFERENCE: return false;
    case H5T_STRING: return check(H5Tis_variable_str(type)) == 0;
    case H5T_ARRAY: return has_fixed_size(Handle(H5Tget_super(type)));
    case H5T_COMPOUND: break;
    default: return true;
    }
    const std::vector<Member> members = members_of(type);
    return std::all_of(members.begin(), members.end(),
                       [](const Member& member) { return has_fixed_size(member.type); });
}

std::vector<Component> components_of(hid_t type, u64 cells) {
    ComponentList components;
    if (cells > 1) {
        add_repeated(type, cells, "", 0, components);
    } else {
        add_components(type, "", 0, components);
    }
    return components;
}

CellMask shared_bytes(hid_t type, hid_t other) {
    CellMask mask(size_of(type), std::byte{0xff});
    clear_unshared(type, other, mask);
    if (std::find(mask.begin(), mask.end(), std::byte{0}) == mask.end()) mask.clear();
    return mask;
}

void convert(hid_t from, hid_t to, size_t count, std::byte* values, const std::byte* background,
             hid_t transfer) {
    if (count != 0 && H5Tget_class(to) == H5T_FLOAT && H5Tget_precision(to) < 8 * size_of(to)) {
        const std::optional<Component> source = standard_number(from);
        const std::optional<Component> target = narrow_number(to);
        if (source && source->is_float() && target && target->size() == target->stored_size())
            return convert_to_narrow(from, *source, to, *target, count, values, transfer);
    }
    const bool needs_background = check(H5Tdetect_class(to, H5T_COMPOUND)) != 0;
    const size_t size = count * size_of(to);
    const Buffer kept(needs_background ? std::max(size, size_t{1}) : 0);
    if (needs_background && background != nullptr) std::copy_n(background, size, kept.data());
    if (needs_background && background == nullptr) std::fill_n(kept.data(), size, std::byte{0});
    std::byte nothing{}; // with no values, this still finds out whether the types convert
    check(H5Tconvert(from, to, count, count == 0 ? &nothing : values, kept.data(), transfer));
}

Handle type_of(const Pick& pick) {
    const ColumnSpec& spec = pick.column->spec;
    return pick.component ? Handle(H5Tcopy(type_of(spec.components[*pick.component])))
                          : decode_type(spec.type);
}

} // namespace h5bat
