/// Calls on attributes. Strings of variable length matter because they share HDF5's global heap with the
/// mappings of virtual datasets.

#include "tests/harness/contents.hpp"
#include "tests/programs/random/calls.hpp"

namespace h5bat::test {
namespace {

/// A root, step or column that has a link: an open attribute does not keep an unlinked object in being.
std::optional<Place> any_linked_object(Program& program) {
    auto place = program.any_root(Route::any);
    if (place && !program.one_in(4)) {
        place = program.step_in(*place);
        if (place && !program.one_in(3)) place = program.existing(*place, column_names);
    }
    return place;
}

/// Ranks that have not read the same heap collections would put a new string in different places.
bool may_write_text(const Program& program, int file) {
    return !program.files[file].heaps_differ;
}

void write_value(Program& program, const Held& attribute) {
    const Handle type(H5Aget_type(attribute.id));
    const bool is_text = H5Tis_variable_str(type) > 0;
    if (!program.files[attribute.file].writable || (is_text && !may_write_text(program, attribute.file)))
        return;
    const std::int64_t number = program.call;
    // The longer strings fill a collection, so that a file has several.
    const std::string text =
        std::to_string(number) + std::string(program.pick<int>({3, 40, 1500, 5000}), 't');
    const char* characters = text.c_str();
    program.journal.attempt("H5Awrite " + attribute.label, [&] {
        return is_text ? H5Awrite(attribute.id, type, &characters) : H5Awrite(attribute.id, type, &number);
    });
}

} // namespace

void write_some_attribute(Program& program) {
    if (const Held* attribute = program.any({Kind::attribute}); attribute != nullptr && program.one_in(3))
        return write_value(program, *attribute);
    const auto place = any_linked_object(program);
    if (!place) return;
    // Two openings of a file would each have their own copy of an open attribute.
    if (program.files[place->file].repeated && program.holds({Kind::attribute}, place->file)) return;
    const auto name = program.pick<std::string>({"number", "text", "title"});
    const bool exists = H5Aexists_by_name(place->base, place->name(), name.c_str(), H5P_DEFAULT) > 0;
    if (!exists && !program.files[place->file].writable) return;
    const Handle type(H5Tcopy(name == "number" ? H5T_NATIVE_INT64 : H5T_C_S1));
    if (name != "number") ok(H5Tset_size(type, H5T_VARIABLE));
    const Handle space = make_space({});
    // H5Awrite after H5Aopen_by_name goes to the wrong object in HDF5 1.14.5.
    Handle object(H5Oopen(place->base, place->name(), H5P_DEFAULT));
    const std::string call = exists ? "H5Aopen " : "H5Acreate2 ";
    Held* attribute = program.open(Kind::attribute, place->file, call + place->label() + " @" + name, [&] {
        return exists ? H5Aopen(object, name.c_str(), H5P_DEFAULT)
                      : H5Acreate2(object, name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT);
    });
    object.close();
    if (attribute == nullptr) return;
    write_value(program, *attribute);
    program.maybe_close(*attribute);
}

void read_some_attributes(Program& program) {
    if (const Held* attribute = program.any({Kind::attribute}); attribute != nullptr && program.one_in(2)) {
        program.journal.line("  read " + attribute->label);
        note_attribute(program.journal, attribute->id);
    } else if (const auto place = any_linked_object(program)) {
        program.journal.line("  from " + place->base_label);
        note_attributes(program.journal, place->base, place->name());
    }
}

} // namespace h5bat::test
