#!/usr/bin/env bash
# HDF5 probes every plugin on its path after a failed open. A program that did not choose h5bat sees no difference.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"
"$PYTHON" -c 'import h5py' 2>/dev/null || skip "$PYTHON has no h5py"
unset LD_LIBRARY_PATH

cat >failures.py <<'PYTHON'
import fcntl, os, sys
import h5py

def attempt(name, mode):
    try:
        h5py.File(name, mode).close()
        print(name, mode, "opens", flush=True)
    except OSError as error:
        print(name, mode, repr(error), flush=True)

for name in ("cut.h5", "locked.h5"):
    h5py.File(name, "w").close()
os.truncate("cut.h5", 200)
with open("text.h5", "w") as text, open("locked.h5") as locked:
    print("no HDF5 file", file=text, flush=True)
    fcntl.flock(locked, fcntl.LOCK_EX)
    h5py._errors.unsilence_errors()
    for name in sys.argv[1:]:
        attempt(name, "r")
        attempt(name, "a")
os.remove("missing.h5")
PYTHON

# failures PLUGIN_PATH FILE...: what the program sees, and HDF5's whole error stacks.
failures() {
    HDF5_PLUGIN_PATH=$1 "$PYTHON" failures.py "${@:2}" 2>&1 | sed -E 's/thread [0-9]+//'
}

mkdir empty
# The plugin is loaded by the first failure, and is in memory for the others.
for order in "missing.h5 cut.h5 locked.h5 text.h5" "cut.h5 missing.h5"; do
    # shellcheck disable=SC2086 # its words are arguments
    failures "$PWD/empty" $order >native && failures "$PLUGIN" $order >probed
    grep -q "missing.h5 a opens" native || fail "the program did not run: $(cat native)"
    diff native probed >differences || fail "the plugin changed what the program saw: $(cat differences)"
done
