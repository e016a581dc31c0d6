#!/usr/bin/env bash
# h5repack, h5ls and h5dump, through the connector and without it.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

"$PYTHON" - <<'PYTHON'
import h5py
import numpy as np

with h5py.File("native.h5", "w") as file:
    for name, values in zip("xyz", np.random.default_rng(1).random((3, 5000))):
        file[f"Step#0/{name}"] = values
    file["Step#0/id"] = np.arange(5000)
    np.savetxt("expected-ids", np.flatnonzero(file["Step#0/x"][...] < 0.25), "%d")
PYTHON

# Prints the values of the dataset $2 in the file $1, one a line.
values() {
    h5dump --noindex --width=1 --format=%.17g --output=values --dataset="$2" "$1" >/dev/null &&
        tr -d ' ,' <values | grep .
}

export HDF5_PLUGIN_PATH=$PLUGIN
h5repack --src-vol-name=native --dst-vol-name=bat native.h5 bat.h5
h5repack --src-vol-name=bat --dst-vol-name=native bat.h5 back.h5
unset HDF5_PLUGIN_PATH
need_subfiles bat.h5
need_same_contents native.h5 bat.h5

through h5ls -r bat.h5 >listing
grep -q '^/_bat  *Group' listing || fail "h5ls does not show /_bat"
diff <(h5ls -r native.h5) <(grep -v '^/_bat' listing) || fail "h5ls shows other objects than natively"
through h5dump bat.h5 >/dev/null || fail "h5dump cannot print the whole file"

values native.h5 '/Step#0/x' >expected-x
through values bat.h5 '/Step#0/x' | cmp - expected-x || fail "h5dump prints other values than natively"
through values bat.h5 '/_bat/Step#0/select/where=x<0.25/id' | sort -n | cmp - expected-ids ||
    fail "h5dump's selection differs from NumPy's"
if values bat.h5 '/Step#0/x' 2>/dev/null; then fail "without the plugin, h5dump read a column"; fi

rm -r bat.h5 bat.h5.bat
values back.h5 '/Step#0/x' | cmp - expected-x || fail "h5repack did not make a plain file that stands alone"
