// The few HDF5 calls that the workers make, checked. None of this knows of the connector.
#pragma once

#include "bench/workers/particles.hpp"

#include <hdf5.h>

#include <stdexcept>
#include <utility>

namespace h5bat::bench {

/// HDF5 has already printed the cause when this throws.
template <class Status>
Status checked(Status status) {
    if (status < 0) throw std::runtime_error("an HDF5 call failed");
    return status;
}

/// Owns an id. A close that is part of a measurement is made with close(), which can fail.
class Id {
public:
    explicit Id(hid_t id) : id_(checked(id)) {}
    Id(Id&& other) noexcept : id_(std::exchange(other.id_, H5I_INVALID_HID)) {}
    ~Id() {
        if (id_ >= 0) H5Idec_ref(id_);
    }

    void close() { checked(H5Idec_ref(std::exchange(id_, H5I_INVALID_HID))); }
    operator hid_t() const { return id_; }

private:
    hid_t id_;
};

inline Id open_file(const std::string& path, hid_t access = H5P_DEFAULT) {
    return Id(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
}

inline Id open_column(hid_t file, const Column& column, const std::string& group = "/Step#0") {
    return Id(H5Dopen2(file, (group + "/" + column.name).c_str(), H5P_DEFAULT));
}

inline hid_t memory_type(const Column& column) {
    if (column.scalar == Scalar::int32) return H5T_NATIVE_INT32;
    return column.scalar == Scalar::float32 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
}

inline Id row_space(hsize_t rows) {
    return Id(H5Screate_simple(1, &rows, nullptr));
}

inline std::size_t row_count(hid_t dataset) {
    return checked(H5Sget_simple_extent_npoints(Id(H5Dget_space(dataset))));
}

inline Id select_rows(hid_t dataset, hsize_t first, hsize_t rows) {
    Id space(H5Dget_space(dataset));
    checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, &first, nullptr, &rows, nullptr));
    return space;
}

/// Fills the column, at its present size, from row `first` on.
inline void read_rows(hid_t dataset, std::size_t first, Column& column) {
    checked(H5Dread(dataset, memory_type(column), row_space(column.rows()),
                    select_rows(dataset, first, column.rows()), H5P_DEFAULT, column.bytes.data()));
}

/// Resizes each column to its dataset in `group`, and reads all of it.
inline void read_whole(hid_t file, Columns& columns, const std::string& group = "/Step#0") {
    for (Column& column : columns) {
        const Id dataset = open_column(file, column, group);
        column.resize(row_count(dataset));
        checked(H5Dread(dataset, memory_type(column), H5S_ALL, H5S_ALL, H5P_DEFAULT, column.bytes.data()));
    }
}

} // namespace h5bat::bench
