/// Large uninitialised arrays from a process-wide pool.
///
/// Page faults on fresh memory cost more than copying a step, so freed blocks are kept for the next
/// step or file, and big ones ask for huge pages. Past a MemoryLimit they are spilled to files.
#pragma once

#include "layout/base/types.hpp"

#include <algorithm>
#include <memory>
#include <utility>

namespace h5bat {

class Buffer {
public:
    Buffer() = default;
    explicit Buffer(size_t size);
    Buffer(Buffer&& other) noexcept { swap(other); }
    Buffer& operator=(Buffer&& other) noexcept {
        Buffer(std::move(other)).swap(*this);
        return *this;
    }
    ~Buffer();

    std::byte* data() const { return data_; }
    size_t size() const { return size_; }
    ByteView view() const { return {data_, size_}; }

private:
    void swap(Buffer& other) noexcept {
        std::swap(data_, other.data_);
        std::swap(size_, other.size_);
        std::swap(capacity_, other.capacity_);
        std::swap(spilled_, other.spilled_);
    }

    std::byte* data_ = nullptr;
    size_t size_ = 0;
    size_t capacity_ = 0; ///< Of a pooled block; 0 for any other.
    std::shared_ptr<std::byte> spilled_;
};

/// A Buffer of trivial elements.
template <class T>
class Array {
public:
    Array() = default;
    explicit Array(size_t size) : buffer_(size * sizeof(T)) {}
    explicit Array(std::span<const T> values) : Array(values.size()) { std::ranges::copy(values, begin()); }

    T* data() const { return reinterpret_cast<T*>(buffer_.data()); }
    size_t size() const { return buffer_.size() / sizeof(T); }
    bool empty() const { return buffer_.size() == 0; }
    T& operator[](size_t index) const { return data()[index]; }
    T* begin() const { return data(); }
    T* end() const { return data() + size(); }
    std::span<T> span() const { return {data(), size()}; }

private:
    Buffer buffer_;
};

/// Of all the Buffers in the process that are not spilled.
u64 bytes_in_buffers();

/// Returns the pool's idle blocks to the system.
void trim_buffer_pool();

} // namespace h5bat
