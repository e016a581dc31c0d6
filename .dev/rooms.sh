# shellcheck shell=bash
# Checks that includes point down the table of folders in docs/architecture.md. Sourced by ./dev.

# From the top. Rooms that share an entry may not include one another.
ROOMS=(
    h5tools h5tools/commands h5tools/pair
    'h5tools/viewer h5tools/repair h5tools/copy h5tools/picture h5tools/tables h5tools/doctor' h5tools/common
    vol_connector/{api,callbacks,views,objects,columns,files,commit,steps,catalog,main_file,host,options,layouts} vol_connector
    aggregation/{write,read,plan,comm}
    layout/{query,build,read,format/earlier,format,hdf5,codec,tree,system,base}
)

lint_includes() {
    # shellcheck disable=SC2016 # the program is awk's
    tracked {h5tools,vol_connector,aggregation,layout}'/*.[ch]pp' | xargs -0 awk -v rooms="$(printf '%s;' "${ROOMS[@]}")" '
        function room_of(path) { sub("/[^/]*$", "", path); return path }
        function complain(problem) { print FILENAME ":" FNR ": " problem; failed = 1 }
        BEGIN {
            for (level = split(rooms, levels, ";"); level > 0; --level)
                for (n = split(levels[level], names, " "); n > 0; --n) depth[names[n]] = level
        }
        FNR == 1 && !((own = room_of(FILENAME)) in depth) { complain(own " is not listed in .dev/rooms.sh"); nextfile }
        /^#include "/ {
            split($0, parts, "\"")
            other = room_of(parts[2])
            if (other != own && !(other in depth && depth[other] > depth[own])) complain(other " is not below " own)
        }
        END { exit failed }'
}
