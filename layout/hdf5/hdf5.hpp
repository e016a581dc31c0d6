/// The thin layer over HDF5's C API: one owning id, and checked calls.
#pragma once

#include "layout/base/error.hpp"
#include "layout/hdf5/hdf5_symbols.hpp"

#include <memory>
#include <source_location>
#include <utility>

namespace h5bat {

/// An HDF5 call failed. It keeps HDF5's error stack, so that the caller's caller can see it unchanged.
class Hdf5Error : public Error {
public:
    /// Takes the current error stack.
    [[noreturn]] static void raise();

    /// A new reference to the kept stack, or an invalid id.
    hid_t share_stack() const noexcept;

private:
    Hdf5Error(const std::string& message, std::shared_ptr<const class Handle> stack);
    std::shared_ptr<const class Handle> stack_;
};

/// Passes on a result, or throws if it is negative or null.
template <class Result>
Result check(Result result) {
    if constexpr (std::is_pointer_v<Result>) {
        if (result == nullptr) Hdf5Error::raise();
    } else if constexpr (std::is_enum_v<Result>) {
        if (static_cast<int>(result) < 0) Hdf5Error::raise();
    } else {
        static_assert(std::is_signed_v<Result>);
        if (result < 0) Hdf5Error::raise();
    }
    return result;
}

/// Owns one reference to an id of any kind.
class Handle {
public:
    Handle() = default;
    explicit Handle(hid_t id) : id_(check(id)) {}
    Handle(Handle&& other) noexcept : id_(other.release()) {}
    Handle& operator=(Handle&& other) noexcept {
        std::swap(id_, other.id_);
        return *this;
    }
    ~Handle() {
        if (id_ >= 0) H5Idec_ref(id_);
    }

    /// The id if it is valid, and otherwise an empty handle. For probes whose failure is no error.
    static Handle attempt(hid_t id);

    operator hid_t() const { return id_; }
    bool valid() const { return id_ >= 0; }
    hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

    /// Unlike the destructor, reports failure.
    void close() { check(H5Idec_ref(release())); }

private:
    hid_t id_ = H5I_INVALID_HID;
};

/// Within this scope HDF5 prints no error stacks: inner failures become exceptions, and the outermost
/// call reports them once.
class QuietErrors : Pinned {
public:
    QuietErrors();
    ~QuietErrors();

private:
    unsigned is_v2_ = 1;
    H5E_auto2_t report_ = nullptr;
    OptionalFunctions::OldReport old_report_ = nullptr;
    void* data_ = nullptr;
};

Handle simple_space(std::span<const u64> shape);
Handle extendible_space(std::span<const u64> shape, u64 most_rows);
std::vector<u64> shape_of(hid_t space);

/// Selects whole rows of a space of any rank.
void select_rows(hid_t space, u64 first, u64 count);

size_t size_of(hid_t type);
/// Empty unless the type is opaque.
std::string tag_of(hid_t type);

std::string file_name_of(hid_t object);

Bytes encode_type(hid_t type);
Handle decode_type(ByteView encoded);

/// A fixed-length UTF-8 string type with room for `length` bytes and a terminator.
Handle string_type(size_t length);

/// File access through native HDF5, whatever connector and driver the environment names.
Handle native_access();

/// The same without locks, for a file that another process may have open.
Handle unlocked_access();

/// Whether transfer properties ask for collective I/O, and setting that. A serial HDF5 has no such thing.
bool is_collective(hid_t transfer);
void set_collective(hid_t transfer, bool collective);

/// An empty native file that lives in memory only.
Handle scratch_file();

/// A copy of a file image, open for reading.
Handle open_image(ByteView image);

/// Calls a function like H5Iget_name twice: for the length, then for the text.
template <class Get>
std::string text_from(Get get) {
    std::string text(static_cast<size_t>(check(get(nullptr, 0))), '\0');
    check(get(text.data(), text.size() + 1));
    return text;
}

} // namespace h5bat
