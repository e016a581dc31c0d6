#!/usr/bin/env bash
# The system's own h5dump, which has no plugin, reads every particle.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

need_tools /usr/bin/h5dump

stock_h5dump() { env -u HDF5_PLUGIN_PATH -u LD_LIBRARY_PATH /usr/bin/h5dump "$@"; }

# Prints one line for each particle of a step, with every digit of every field.
particles_of() {
    local column columns=(id x y z px py pz energy)
    for column in "${columns[@]}"; do
        stock_h5dump -y -w 1 -m %.17g -o "$column" -d "$2/$column" "$1" >/dev/null
    done
    paste "${columns[@]}" | tr -d ', ' | grep '[0-9]'
}

stock_h5dump --version
on_ranks 3 particle_cloud native.h5 10000 2
with_bat target_size=128KiB on_ranks 3 particle_cloud bat.h5 10000 2
[ "$(count_subfiles bat.h5)" -gt 4 ] || fail "too few subfiles"

for step in /Step#0 /Step#1; do
    particles_of native.h5 "$step" >written
    particles_of bat.h5 "$step" >stored
    [ "$(wc -l <stored)" -eq 10000 ] || fail "$step has $(wc -l <stored) particles"
    cmp <(sort written) <(sort stored) || fail "$step has other particles than were written"
    if cmp -s written stored; then fail "$step is in written order, so it is not in a tree"; fi
done
stock_h5dump -a /h5bat_plain_view bat.h5 >notice || fail "nothing tells a stock reader about the order"
stock_h5dump bat.h5 >/dev/null || fail "the file as a whole cannot be dumped"
