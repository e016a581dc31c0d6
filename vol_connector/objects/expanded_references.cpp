#include "vol_connector/objects/object_copy.hpp"

#include <bit>

namespace h5bat {
namespace {

H5R_type_t kind_of(hid_t type) {
    return check(H5Tequal(type, H5T_STD_REF_OBJ)) != 0       ? H5R_OBJECT1
           : check(H5Tequal(type, H5T_STD_REF_DSETREG)) != 0 ? H5R_DATASET_REGION1
                                                             : H5R_BADTYPE;
}

} // namespace

std::vector<std::string> objects_copied_for_references(hid_t location) {
    std::vector<std::string> paths;
    for (const std::string& name : hard_links_below(Handle(H5Gopen2(location, "/", H5P_DEFAULT)), false)) {
        if (name.starts_with("~obj_pointed_by_")) paths.push_back("/" + name);
    }
    return paths;
}

ExpandedReferences::ExpandedReferences(hid_t location, const std::vector<std::string>& objects,
                                       const std::map<Token, std::string>& replaced)
    : location_(location) {
    for (const std::string& path : objects) {
        const Handle object = open_even_if_open(location, path);
        for (const std::string& name : attribute_names(object)) {
            const Handle attribute(H5Aopen(object, name.c_str(), H5P_DEFAULT));
            examine(
                {path, name, Handle(H5Aget_type(attribute))}, Handle(H5Aget_space(attribute)),
                [&](hid_t type, void* out) { return H5Aread(attribute, type, out); }, replaced);
        }
        if (H5Iget_type(object) != H5I_DATASET) continue;
        examine(
            {path, {}, Handle(H5Dget_type(object))}, Handle(H5Dget_space(object)),
            [&](hid_t type, void* out) { return H5Dread(object, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, out); },
            replaced);
    }
}

/// HDF5 expands no reference that is inside another type.
void ExpandedReferences::examine(Holder holder, hid_t space, FunctionRef<herr_t(hid_t, void*)> read,
                                 const std::map<Token, std::string>& replaced) {
    if (check(H5Tget_class(holder.type)) != H5T_REFERENCE) return;
    const H5R_type_t kind = kind_of(holder.type);
    if (kind == H5R_BADTYPE) {
        fail(ErrorKind::unsupported,
             "{} has references of HDF5 1.12's kind, which h5bat cannot expand in a copy of particles; copy "
             "without H5O_COPY_EXPAND_REFERENCE_FLAG",
             holder.object);
    }
    const size_t size = size_of(holder.type);
    holder.values.resize(static_cast<size_t>(check(H5Sget_simple_extent_npoints(space))) * size);
    if (!holder.values.empty()) check(read(holder.type, holder.values.data()));
    for (size_t at = 0; at < holder.values.size(); at += size) {
        const Handle object =
            Handle::attempt(H5Rdereference2(location_, H5P_DEFAULT, kind, &holder.values[at]));
        const auto found = object.valid()
                               ? replaced.find(std::bit_cast<Token>(object_info(object, ".").token))
                               : replaced.end();
        if (found == replaced.end()) continue;
        holder.changes.push_back(
            {at, found->second,
             kind == H5R_OBJECT1 ? Handle() : Handle(H5Rget_region(location_, kind, &holder.values[at]))});
    }
    if (!holder.changes.empty()) holders_.push_back(std::move(holder));
}

void ExpandedReferences::redirect() {
    for (Holder& holder : holders_) {
        for (const Change& change : holder.changes)
            check(H5Rcreate(&holder.values[change.at], location_, change.path.c_str(), kind_of(holder.type),
                            change.region));
        const Handle object = open_even_if_open(location_, holder.object);
        check(holder.attribute.empty()
                  ? H5Dwrite(object, holder.type, H5S_ALL, H5S_ALL, H5P_DEFAULT, holder.values.data())
                  : H5Awrite(Handle(H5Aopen(object, holder.attribute.c_str(), H5P_DEFAULT)), holder.type,
                             holder.values.data()));
    }
}

} // namespace h5bat
