#include "h5tools/tables/tables.hpp"
#include "layout/system/file.hpp"

namespace h5bat::tools {
namespace {

constexpr u64 most_vertices = INT32_MAX / 2; // the format counts two 32-bit integers for each

/// In the order of Scalar.
constexpr const char* type_names[] = {"signed_char", "unsigned_char", "short",        "unsigned_short",
                                      "int",         "unsigned_int",  "vtktypeint64", "vtktypeuint64",
                                      "float",       "double"};

/// A name is one word of limited length, in which %XX stands for any byte.
std::string array_name(const std::string& name) {
    std::string word;
    for (const char letter : name.substr(0, 80)) {
        const auto byte = static_cast<u8>(letter);
        const bool is_plain = byte > ' ' && byte < 0x7f && letter != '%' && letter != '"';
        word += is_plain ? std::string(1, letter) : fmt::format("%{:02X}", byte);
    }
    return word;
}

/// The format puts each array after the last, but the particles come in batches of every array. So all
/// the text is written first, with gaps for the values.
class VtkFile {
public:
    VtkFile(const std::string& path, u64 particles)
        : file_(path, File::Mode::output), particles_(particles) {}

    /// Writes `heading`, and leaves room for an array after it. Arrays are numbered from 0.
    void add_array(const std::string& heading, size_t record_size) {
        add_text(heading);
        arrays_.push_back({end_, record_size});
        end_ += particles_ * record_size;
        add_text("\n");
    }

    void add_text(const std::string& text) {
        file_.write_at(end_, std::as_bytes(std::span(text)));
        end_ += text.size();
    }

    /// Writes `count` records from `first` on. `fill(index, record)` makes each, in memory that is zeroed.
    void fill(size_t array, u64 first, size_t count, FunctionRef<void(size_t, std::byte*)> fill) {
        const auto [offset, record_size] = arrays_[array];
        Bytes records(count * record_size);
        for (size_t index = 0; index < count; ++index) fill(index, records.data() + index * record_size);
        file_.write_at(offset + first * record_size, records);
    }

    void close() { file_.close(); }

private:
    File file_;
    u64 particles_;
    u64 end_ = 0;
    std::vector<std::pair<u64, size_t>> arrays_;
};

template <class T>
void put(std::byte* record, size_t place, T value) {
    Component{.big_endian = true, .offset = place * sizeof(T)}.store(record, value);
}

} // namespace

u64 write_vtk(Cursor& cursor, const std::vector<Pick>& picks, const std::string& path) {
    expect_positions(cursor.step());
    const std::vector<NamedComponent> numbers = numbers_in(picks);
    const u64 particles = cursor.count();
    if (particles > most_vertices) {
        fail(ErrorKind::argument, "{} particles match, and a VTK file holds {}; lower --quality", particles,
             most_vertices);
    }
    VtkFile file(path, particles);
    file.add_text("# vtk DataFile Version 4.2\nParticles from h5bat\nBINARY\nDATASET POLYDATA\n");
    file.add_array(fmt::format("POINTS {} double\n", particles), max_axes * sizeof(double));
    file.add_array(fmt::format("VERTICES {} {}\n", particles, 2 * particles), 2 * sizeof(u32));
    file.add_text(fmt::format("POINT_DATA {}\nFIELD columns {}\n", particles, numbers.size()));
    for (const NamedComponent& number : numbers) {
        const Component& component = number.column->spec.components[number.component];
        file.add_array(fmt::format("{} 1 {} {}\n", array_name(number.name), particles,
                                   type_names[static_cast<size_t>(component.scalar)]),
                       component.size());
    }

    u64 first = 0;
    const auto write_batch = [&](Batch& batch) {
        size_t array = 0;
        const std::array places{batch.coordinate(0), batch.coordinate(1), batch.coordinate(2)};
        file.fill(array++, first, batch.count(), [&](size_t row, std::byte* record) {
            for (size_t axis = 0; axis < max_axes; ++axis) put(record, axis, places[axis][row]);
        });
        file.fill(array++, first, batch.count(), [&](size_t row, std::byte* record) {
            put(record, 0, u32{1});
            put(record, 1, static_cast<u32>(first + row));
        });
        for (const NamedComponent& number : numbers) {
            const ComponentValues values = batch.values(number);
            file.fill(array++, first, batch.count(), [&](size_t row, std::byte* record) {
                visit_scalar(values.component->scalar, [&]<class T>(T) {
                    put(record, 0, values.component->load<T>(values.rows + row * values.row_size));
                });
            });
        }
        first += batch.count();
    };
    cursor.for_each(write_batch, Shares("writing"));
    file.close();
    return particles;
}

} // namespace h5bat::tools
