#!/usr/bin/env bash
# Where HDF5's tools could only mislead, they fail, in words that name h5bat.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"
need_recent_tools h5copy h5dump h5ls

dumpers=(h5dump)
[ ! -x /usr/bin/h5dump ] || dumpers+=("env -u LD_LIBRARY_PATH /usr/bin/h5dump")

for OPTIONS in '' target_size=8kB keep=0.5 error_bound=0.01 'layout=gadget;target_size=8kB'; do
    step=step:Step#0:300 column=Step#0/x
    [[ $OPTIONS != layout=gadget* ]] || step=gadget:PartType1:300 column=PartType1/Masses
    edit run.h5 create $step
    for dumper in "${dumpers[@]}"; do
        read -ra command <<<"$dumper"
        ends_with 1 "h5bat: set HDF5_VOL_CONNECTOR=bat" "${command[@]}" --enable-error-stack -d $column run.h5
        ends_with 0 "( 300 )" "${command[@]}" -H -d $column run.h5
    done
done

# A dataset that joined a step while that had no link stays native, and so in written order.
OPTIONS=target_size=8kB
new_run run.h5
both run.h5 'smuggle:Step#0:charge:600'
is_like run.h5 run.h5

# Readers that ignore a failed read learn from the type of a snapshot's positions. The connector gives the true one.
is_veiled() {
    ends_with 0 'OPAQUE_TAG "NUMPY:h5bat: set HDF5_VOL_CONNECTOR=bat' h5dump -H -d PartType1/Coordinates "$1"
    ends_with 0 'Format version 6' h5dump -a h5bat_plain_view "$1"
    ends_with 0 H5T_IEEE_F64LE h5bat run -- h5dump -H -d PartType1/Coordinates "$1"
    is_like "$1" snap.h5
}
OPTIONS='layout=gadget;target_size=8kB' both snap.h5 create gadget:PartType1:300
is_veiled snap.h5
h5bat cp snap.h5 copy.h5
is_veiled copy.h5
rm copy.h5
h5bat recover copy.h5 >/dev/null
is_veiled copy.h5
h5bat run -- h5copy -i snap.h5 -o native.h5 -s PartType1 -d PartType1
same "the differences after H5Ocopy" "$(h5diff "$TWINS/snap.h5" native.h5 2>&1)" ""

# HDF5's tools try the native connector when an open fails, and that one would ignore the options.
OPTIONS=''
new_run run.h5
for options in qualty=0.1 quality=7 "where=x >"; do
    for tool in "h5dump -d Step#0/id run.h5" "h5dump run.h5" "h5ls -rd run.h5" "h5diff run.h5 $TWINS/run.h5"; do
        read -ra command <<<"$tool"
        if h5bat run -- env "HDF5_VOL_CONNECTOR=bat $options" "${command[@]}" >printed 2>said; then
            fail "$tool succeeded with $options"
        fi
        grep -q "h5bat.*${options%%=*}" said || fail "$tool does not name $options: $(cat said)"
        if grep -q '^ *(0)' printed; then fail "$tool printed particles with $options"; fi
    done
done
