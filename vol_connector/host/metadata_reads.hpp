#pragma once

namespace h5bat {

/// Has each rank read a parallel file's metadata for itself, unless the file was opened with collective
/// metadata reads. Returns false if this HDF5 gives no way to do that.
///
/// In a call that changes a file, HDF5 broadcasts the metadata that it reads. A rank that has an entry cached
/// takes part with the entry's true size, and the others with a guess. So the call can fail or hang if one
/// rank alone has read what it touches. An application can keep clear of that, but not of what h5bat reads
/// and changes on its behalf, such as /_bat after one rank has visited the whole file.
///
/// This assumes that libhdf5 exports H5F_set_coll_metadata_reads, as parallel builds of 1.14 and 2 do. It
/// must be called from inside a callback.
bool stop_broadcasting_metadata(void* native_file);

} // namespace h5bat
