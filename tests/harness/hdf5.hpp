#pragma once
/// A thin checked layer over HDF5's C API. It knows the connector only by its name.

#include <hdf5.h>

#include <cstdint>
#include <source_location>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace h5bat::test {

using Shape = std::vector<hsize_t>;

/// The messages on HDF5's error stack, one a line. Nearly any HDF5 call clears the stack.
std::string error_text();

/// The error stack if `status` is a failure, and otherwise "". Use as failure_of(H5Dread(...)).
std::string failure_of(std::int64_t status);

/// Returns `status`, or throws with the error stack if it is a failure.
std::int64_t ok(std::int64_t status, std::source_location where = std::source_location::current());

/// Owns an id of any kind. Throws if given a failure.
class Handle {
public:
    Handle() = default;
    explicit Handle(hid_t id, std::source_location where = std::source_location::current())
        : id_(ok(id, where)) {}
    Handle(Handle&& other) noexcept : id_(other.release()) {}
    Handle& operator=(Handle&& other) noexcept {
        std::swap(id_, other.id_);
        return *this;
    }
    /// Aborts if the close fails: closing is when the connector writes.
    ~Handle();

    operator hid_t() const { return id_; }
    hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

    /// Closes now, and throws if that fails.
    void close(std::source_location where = std::source_location::current());

private:
    hid_t id_ = H5I_INVALID_HID;
};

/// Who opens a file: all ranks together through MPI-IO (if MPI is running), or this process alone.
enum class Opener { all_ranks, this_process };

/// File access lists. They choose the connector whatever HDF5_VOL_CONNECTOR says.
/// Empty `options` give the connector a null info.
Handle native_access(Opener opener = Opener::all_ranks);
Handle bat_access(const std::string& options = "", Opener opener = Opener::all_ranks);

Handle create_file(const std::string& path, hid_t access);
Handle open_file(const std::string& path, hid_t access, unsigned flags = H5F_ACC_RDONLY);

/// These two create missing parent groups.
Handle create_group(hid_t parent, const std::string& name);
Handle create_dataset(hid_t parent, const std::string& name, hid_t type, const Shape& shape,
                      hid_t creation = H5P_DEFAULT);
Handle open_dataset(hid_t parent, const std::string& name);

/// A dataspace with everything selected. An empty shape gives a scalar.
Handle make_space(const Shape& shape);
Shape shape_of(hid_t dataset);

/// A transfer list that is collective if MPI is running.
Handle collective_transfer();

template <class T>
hid_t native_type() {
    if constexpr (std::is_same_v<T, double>)
        return H5T_NATIVE_DOUBLE;
    else if constexpr (std::is_same_v<T, float>)
        return H5T_NATIVE_FLOAT;
    else if constexpr (std::is_same_v<T, std::int32_t>)
        return H5T_NATIVE_INT32;
    else if constexpr (std::is_same_v<T, std::int64_t>)
        return H5T_NATIVE_INT64;
    else {
        static_assert(std::is_same_v<T, std::uint64_t>);
        return H5T_NATIVE_UINT64;
    }
}

/// Every element of a dataset, converted to T.
template <class T = double>
std::vector<T> read_all(hid_t parent, const std::string& name) {
    const Handle dataset = open_dataset(parent, name);
    std::vector<T> values(ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)))));
    ok(H5Dread(dataset, native_type<T>(), H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    return values;
}

} // namespace h5bat::test
