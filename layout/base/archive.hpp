/// The one serialisation, for files and for messages. docs/format.md defines it.
///
/// A record takes part by listing its members: `void fields(auto& archive) { archive(a, b); }`.
#pragma once

#include "layout/base/error.hpp"

#include <array>
#include <bit>
#include <cstring>
#include <map>

namespace h5bat {

static_assert(std::endian::native == std::endian::little, "the format's records are little-endian");

template <class T>
concept RawValue = (std::is_arithmetic_v<T> || std::is_enum_v<T>) && !std::is_same_v<T, bool>;

class ArchiveWriter {
public:
    template <class... Values>
    void operator()(const Values&... values) {
        (put(values), ...);
    }

    /// A last field of an outermost record. It is left out if it has its default value.
    template <class T>
    void trailing(const T& value) {
        if constexpr (requires { value.empty(); }) {
            if (!value.empty()) put(value);
        } else if (value != T{}) {
            put(value);
        }
    }

    Bytes take() { return std::move(bytes_); }

private:
    void append(const void* data, size_t size);

    void put(bool value) { put(static_cast<u8>(value)); }
    void put(const std::string& text);

    template <class T>
    void put(const T& value) {
        if constexpr (RawValue<T>) {
            append(&value, sizeof value);
        } else {
            const_cast<T&>(value).fields(*this); // `fields` serves both directions; this one only reads
        }
    }

    template <class T, size_t size>
    void put(const std::array<T, size>& values) {
        for (const T& value : values) put(value);
    }

    template <class T, class Allocator>
    void put(const std::vector<T, Allocator>& values) {
        put(u64{values.size()});
        if constexpr (RawValue<T>) {
            append(values.data(), values.size() * sizeof(T));
        } else {
            for (const T& value : values) put(value);
        }
    }

    template <class Key, class Value>
    void put(const std::map<Key, Value>& entries) {
        put(u64{entries.size()});
        for (const auto& [key, value] : entries) (*this)(key, value);
    }

    Bytes bytes_;
};

/// Never reads past its bytes, and never allocates for elements that they do not hold.
class ArchiveReader {
public:
    explicit ArchiveReader(ByteView bytes) : rest_(bytes) {}

    template <class... Values>
    void operator()(Values&... values) {
        (get(values), ...);
    }

    template <class T>
    void trailing(T& value) {
        if (!finished()) get(value);
    }

    bool finished() const { return rest_.empty(); }

private:
    void extract(void* data, size_t size) {
        expect_stored(size <= rest_.size(), "a record ends early");
        if (size != 0) std::memcpy(data, rest_.data(), size);
        rest_ = rest_.subspan(size);
    }

    size_t get_count(size_t least_element_size);
    void get(bool& value);
    void get(std::string& text);

    template <class T>
    void get(T& value) {
        if constexpr (RawValue<T>) {
            extract(&value, sizeof value);
        } else {
            value.fields(*this);
        }
    }

    template <class T, size_t size>
    void get(std::array<T, size>& values) {
        for (T& value : values) get(value);
    }

    template <class T, class Allocator>
    void get(std::vector<T, Allocator>& values) {
        if constexpr (RawValue<T>) {
            values.resize(get_count(sizeof(T)));
            extract(values.data(), values.size() * sizeof(T));
        } else {
            values.clear();
            for (size_t left = get_count(1); left > 0; --left) get(values.emplace_back());
        }
    }

    template <class Key, class Value>
    void get(std::map<Key, Value>& entries) {
        entries.clear();
        for (size_t left = get_count(1); left > 0; --left) {
            Key key{};
            get(key);
            get(entries[key]);
        }
    }

    ByteView rest_;
};

template <class T>
Bytes serialise(const T& value) {
    ArchiveWriter archive;
    archive(value);
    return archive.take();
}

template <class T>
T deserialise(ByteView bytes) {
    T value{};
    ArchiveReader archive(bytes);
    archive(value);
    expect_stored(archive.finished(), "a record is longer than its fields");
    return value;
}

} // namespace h5bat
