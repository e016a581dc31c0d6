#pragma once

#include "vol_connector/columns/transfer.hpp"

namespace h5bat {

struct Object;

/// What a view shows in place of a dataset that is not one of its step's own columns. It takes over reads,
/// and the dataset's shape.
class Excerpt {
public:
    explicit Excerpt(std::vector<u64> shape) : shape_(std::move(shape)) {}
    Excerpt(const Excerpt&) = delete;
    Excerpt& operator=(const Excerpt&) = delete;
    virtual ~Excerpt() = default;

    const std::vector<u64>& shape() const { return shape_; }

    /// It does not communicate.
    virtual void read(const Object& dataset, const TransferRequest& request, void* buffer) const = 0;

private:
    std::vector<u64> shape_;
};

} // namespace h5bat
