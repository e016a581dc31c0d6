# shellcheck shell=bash
# Sourced by each of the tools' tests.
HERE=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=common.sh
. "$HERE/common.sh"
need_tools jq h5diff h5dump
unset HDF5_PLUGIN_PATH # the command must not need it

# same WHAT ACTUAL EXPECTED
same() { [ "$2" = "$3" ] || fail "$1: got '$2', not '$3'"; }

# ends_with STATUS TEXT COMMAND...: it exits with STATUS, and prints TEXT somewhere.
ends_with() {
    local status=0 output
    output=$("${@:3}" 2>&1) || status=$?
    same "the status of ${*:3}, which said '$output'" "$status" "$1"
    [[ $output == *"$2"* ]] || fail "${*:3} did not say '$2', but '$output'"
}

# make_run COUNT: makes native.h5, run.h5 in several subfiles, and truth.csv with the last step's id,x,y,z,px.
make_run() {
    tools_fixture steps native.h5 "$1" >truth.csv
    h5bat convert native.h5 run.h5 --options target_size=200kB >/dev/null
}

# The values of a dataset, one a line, read by HDF5's own tool.
values_of() { h5dump -d "$2" -m %.17g -y -w 0 -o values.txt "$1" >/dev/null && tr -cs -- '-+.e0-9' '\n' <values.txt | grep .; }

# Everything in a file as text, without the file's own name.
dump_of() { h5dump "$1" 2>/dev/null | sed -E "s/$1//; s/DATASET [0-9]+ /DATASET /" || true; }
