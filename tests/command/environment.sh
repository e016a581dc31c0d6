#!/usr/bin/env bash
# The command line itself, `run` and `doctor`.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"

for subcommand in info convert export verify recover query render serve run doctor options; do
    ends_with 0 "  h5bat $subcommand" h5bat "$subcommand" --help
done
ends_with 2 "help SUBCOMMAND has examples" h5bat
ends_with 2 'did you mean "query"' h5bat qeury
ends_with 2 FILE h5bat info
ends_with 0 target_size h5bat options

h5bat run -- tools_fixture live live.h5 <<<900
same "particles written under run" "$(h5bat query live.h5 --count)" 900
same "the variable" "$(h5bat run --options log=off --where 'x > 1' -- printenv HDF5_VOL_CONNECTOR)" "bat log=off;where=x > 1"
ends_with 0 ":$PWD" env HDF5_PLUGIN_PATH="$PWD" h5bat run -- printenv HDF5_PLUGIN_PATH
ends_with 7 "--help" h5bat run -- sh -c 'echo --help; exit 7'
ends_with 2 'did you mean "quality"' h5bat run --options qualty=1 -- true
ends_with 1 "cannot run" h5bat run -- ./missing
same "a count under a view of the environment's" "$(h5bat run --quality 0.5 -- h5bat query live.h5 --count)" 900

ends_with 0 "tools_fixture will work" h5bat doctor tools_fixture
same "verdicts under run" "$(h5bat run -- h5bat doctor --json | jq -c '[.findings[].verdict] | unique')" '["ok"]'
same "subjects" "$(h5bat doctor tools_fixture --json | jq -r '[.findings[].subject] | join(" ")')" \
    "plugin hdf5 path connector program mpi"
ends_with 1 "links no HDF5" h5bat doctor jq
ends_with 1 'did you mean "box"' env HDF5_VOL_CONNECTOR='bat bx=1' h5bat doctor
ends_with 2 "no program" h5bat doctor ./missing

# Programs that link a stand-in for another HDF5, which has the library's name and its version string.
echo 'int H5open(void); int main(void) { return H5open(); }' >main.c
for version in 1.10.8 3.0.0 1.14.3; do
    echo "const char about[] = \"HDF5 library version: $version\"; int H5open(void) { return about[0]; }" >hdf5.c
    cc -shared -fPIC hdf5.c -o "libhdf5-$version.so"
    cc main.c -L. "-lhdf5-$version" -Wl,-rpath,"$PWD" -o "uses-$version"
done
cc main.c hdf5.c -o static
ends_with 1 "needs 1.14" h5bat doctor ./uses-1.10.8
ends_with 1 "needs 1.14 or 2" h5bat doctor ./uses-3.0.0
ends_with 1 "which lacks H5" h5bat doctor ./uses-1.14.3
ends_with 1 "static HDF5 1.14.3" h5bat doctor ./static
rm libhdf5-1.14.3.so
ends_with 1 "LD_LIBRARY_PATH" h5bat doctor ./uses-1.14.3
