/// The structures of HDF5's file format that hold the path of a dataset's external storage, or a virtual
/// dataset's mapping. HDF5 has no call that changes those, and a new dataset would lose the old one's
/// address, which references hold.
///
/// It assumes what the format's specification says of object headers (versions 1 and 2), the layout message
/// (version 4 and later), the list of external files, local heaps and global heap collections, and checks
/// each signature and checksum that it meets.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/system/file.hpp"

#include <map>

namespace h5bat::tools {

/// HDF5's checksum of its metadata: Bob Jenkins's lookup3.
u32 lookup3(ByteView bytes);

/// What a file's superblock says about the rest of it.
struct Geometry {
    u64 base = 0; ///< The offset that addresses count from.
    size_t address_size = 0;
    size_t length_size = 0;

    static Geometry of(hid_t file);

    /// Of a reference to an object in the global heap: its collection's address, and its number there.
    size_t heap_id_size() const { return address_size + 4; }
};

/// Where one mapping is. All are offsets in the file.
struct MappingPlace {
    Run mapping;
    u64 heap_id = 0; ///< In the dataset's layout message.
    Run checksummed; ///< The part of the object header around that. Empty if it has no checksum.
};

/// A file that HDF5 does not have open.
class Hdf5Bytes {
public:
    Hdf5Bytes(const std::string& path, Geometry geometry);

    /// For the virtual dataset whose object header is at `address`.
    MappingPlace find_mapping(u64 address);

    /// For the dataset with external storage whose object header is at `address`. The paths have one length.
    void replace_path(u64 address, std::string_view before, std::string_view after);

    Bytes read(Run bytes) const;

    /// Points the dataset at another object of the global heap, and blanks its old mapping.
    void replace_mapping(const MappingPlace& place, ByteView heap_id);

    void close() { writer_.close(); }

private:
    struct Message {
        u64 body = 0;
        Run checksummed;
    };

    Message find_message(u64 address, u64 wanted) const;
    u64 number_at(u64 offset, size_t size) const;
    bool has_signature(u64 offset, std::string_view signature) const;
    Run heap_object(u64 heap_id);

    Geometry geometry_;
    MappedFile file_;
    File writer_;
    std::map<u64, std::map<u64, Run>> collections_; ///< By offset, and then by the object's number.
};

} // namespace h5bat::tools
