#!/usr/bin/env bash
# The layouts of real simulation output are recognised, and the files come back unchanged.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"

while read -r name layout particles; do
    sample=${H5BAT_SAMPLE_DIR:-}/$name
    [ -f "$sample" ] || skip "H5BAT_SAMPLE_DIR does not hold $name"
    ends_with 0 "layout=$layout" h5bat convert "$sample" "$name"
    same "particles in $name" "$(h5bat query "$name" --box=-inf,-inf,inf,inf --count)" "$particles"
    h5bat render "$name" -o "$name.png"
    h5bat export "$name" "back-$name"
    same "differences from $name" "$(h5diff "$sample" "back-$name" 2>&1)" ""
done <<'SAMPLES'
RingMultiBunch.h5 h5part 12285
glassCube_16.hdf5 gadget 4096
bmad_particles.h5 openpmd 10000
SAMPLES
