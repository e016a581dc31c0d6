#pragma once

#include "layout/base/runs.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat::tools {

/// A new dataset, which is written some rows at a time.
class RowWriter {
public:
    RowWriter(hid_t file, const std::string& path, Handle type, std::span<const u64> shape)
        : type_(std::move(type)), space_(simple_space(shape)),
          dataset_(
              H5Dcreate2(file, path.c_str(), type_, space_, making_parents(), H5P_DEFAULT, H5P_DEFAULT)) {}

    void write(Run rows, const void* values) {
        if (check(H5Sget_simple_extent_npoints(space_)) == 0) return;
        select_rows(space_, rows.first, rows.count);
        check(H5Dwrite(dataset_, type_, H5S_BLOCK, space_, H5P_DEFAULT, values));
    }

    void close() { dataset_.close(); }

private:
    Handle type_;
    Handle space_;
    Handle dataset_;
};

} // namespace h5bat::tools
