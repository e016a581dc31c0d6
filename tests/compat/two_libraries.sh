#!/usr/bin/env bash
# two_libraries.sh LIBHDF5: that library and h5py's both work through the connector in one process.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

# A copy under another name is a second library even if h5py has the same release.
cp "$1" libhdf5-second.so
chmod u+w libhdf5-second.so
patchelf --set-soname libhdf5-second.so libhdf5-second.so
for first in h5py other; do
    through timeout 120 "$PYTHON" "$HERE/two_libraries.py" "$PWD/libhdf5-second.so" $first
    need_subfiles h5py.h5
    need_subfiles other.h5
    rm -r ./*.h5 ./*.h5.bat
done
