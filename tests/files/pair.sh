#!/usr/bin/env bash
# `cp`, `mv` and `rm` treat a main file and its folder as one file.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"

# All that HDF5 shows of a file without the plugin, but for the file's name and note, and the times in /_bat.
plain_dump() {
    { h5dump -q creation_order -R "$1" 2>/dev/null || true; } | sed -E 's/DATASET [0-9]+ /DATASET /' |
        awk '/^   ATTRIBUTE "h5bat_plain_view"/, /^   }/ { next } 1' |
        sed -E "1d; s/\"$1/\"/" | awk '/^   GROUP "_bat"/, /^   }/ { next } 1'
}

for format in earliest latest paged block narrow; do
    afresh
    both run.h5 "create:$format" 'step:Step#1:600' 'furnish:Step#1' 'step:Step#0:500'
    before=$(plain_dump run.h5)
    [[ $before == *"along the beam"*HARDLINK* || $before == *HARDLINK*"along the beam"* ]] || fail "h5dump showed too little"
    h5bat cp run.h5 'a 100% longer name than before.h5'
    rm -r run.h5 run.h5.bat
    h5bat mv 'a 100% longer name than before.h5' b
    holds b b.bat
    [ "$(plain_dump b)" = "$before" ] || fail "the $format format changed: $(diff <(plain_dump b) <(echo "$before") | head)"
    is_refused_plainly b "Step#0/px"
    edit b 'rewrite:Step#0/px:1' 'step:Step#2:100'
    tools_edit "$TWINS/run.h5" 'rewrite:Step#0/px:1' 'step:Step#2:100'
    is_like b run.h5 --exclude-attribute /mesh
done

# A copy shares its subfiles, and nothing else.
afresh
new_run run.h5
chmod 640 run.h5
h5bat cp run.h5 copy.h5
cp "$TWINS/run.h5" "$TWINS/copy.h5"
same "subfiles that are not hard links" "$(find copy.h5.bat -type f -name '*.bat' -links 1)" ""
same "the permissions" "$(stat -c %a copy.h5)" 640
[ "$(ls run.h5.bat)" != "$(ls copy.h5.bat)" ] || fail "the copy has the same file id"
same "the subfiles in /_bat" "$(h5dump -g _bat copy.h5 | grep -o '[a-z0-9.]*\.bat/[^"\\]*' | sort)" \
    "$(find copy.h5.bat -type f -name '*.bat' | sort)"
both run.h5 'rewrite:Step#0/x:1' 'delete:Step#1'
both copy.h5 'rewrite:Step#0/px:2'
is_like run.h5 run.h5
is_like copy.h5 copy.h5

# What is in the way, and what cannot be done.
before=$(state)
for verb in cp mv; do
    ends_with 1 --force h5bat $verb run.h5 copy.h5
    ends_with 1 "is the input" h5bat $verb -f run.h5 .
    ends_with 1 "no such file" h5bat $verb missing.h5 new.h5
    ends_with 1 "not a directory" h5bat $verb run.h5 copy.h5 new.h5
    ends_with 1 "not a directory" h5bat $verb run.h5 new/
    ends_with 1 "is a directory" h5bat $verb . new
    ends_with 2 destination h5bat $verb run.h5
done
ends_with 1 "no such file" h5bat rm missing.h5
h5bat rm --force missing.h5
same "the files after refusals" "$(state)" "$before"

h5bat mv --force copy.h5 run.h5
holds run.h5 run.h5.bat
same "file ids after replacing" "$(find run.h5.bat -mindepth 1 -maxdepth 1 | wc -l)" 1
is_like run.h5 copy.h5

# Several into a directory, with a pattern that names the folder too. A native file is just a file.
mkdir there other
cp "$TWINS/run.h5" native.h5
touch -d 2001-01-01 run.h5
same "files moved" "$(h5bat mv run.h5* native.h5 there --json | jq -c '[.files[].steps]')" '[2,0]'
holds there other
same "the time of a moved file" "$(date -r there/run.h5 +%F)" 2001-01-01
h5bat cp there/native.h5 other/run.h5
cmp other/run.h5 "$TWINS/run.h5"
ends_with 1 "just written" h5bat mv -f there/run.h5 other/run.h5 .
is_like run.h5 copy.h5
ln -s run.h5 link.h5
h5bat mv link.h5 moved.h5
h5bat rm moved.h5 there/native.h5 other/run.h5
rmdir there other
is_like run.h5 copy.h5
size=$(find run.h5.bat -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum }')
same "bytes freed" "$(h5bat rm run.h5 --json | jq .freed_bytes)" "$size"
holds

# To another file system and back.
if far=$(mktemp -d -p /dev/shm 2>/dev/null); then
    trap 'rm -rf "$SCRATCH" "$far"' EXIT
    new_run run.h5
    h5bat mv run.h5 "$far"
    holds
    is_refused_plainly "$far/run.h5" "Step#1/x"
    h5bat mv "$far/run.h5" back.h5
    rmdir "$far"
    is_like back.h5 run.h5
fi

# Steps that another main file needs stay, until that goes too.
for removal in "rm run.h5" "mv run.h5 new.h5" "cp -f other.h5 run.h5" "convert -f other.h5 run.h5"; do
    afresh
    new_run run.h5
    both other.h5 create 'step:Step#5:100'
    backup run.h5 old.h5
    # shellcheck disable=SC2086 # its words are arguments
    h5bat $removal >/dev/null
    is_like old.h5 old.h5
    h5bat rm --force old.h5 other.h5 new.h5 run.h5
    holds
done

# Other layouts keep their stand-ins' form.
OPTIONS='layout=gadget;target_size=8kB' both snap.h5 create gadget:PartType1:300
h5bat mv snap.h5 moved.h5
is_like moved.h5 snap.h5
if h5dump -d PartType1/Masses moved.h5 >/dev/null 2>&1; then fail "a GADGET file reads without the plugin"; fi
h5bat rm moved.h5
holds

# A running writer, a dead one, and damage.
new_run run.h5
h5bat cp run.h5 copy.h5
for locking in TRUE FALSE; do # a parallel writer does not lock its main file
    HDF5_USE_FILE_LOCKING=$locking while_writing run.h5 "step:Step#2$locking:100" "add:Step#0/$locking:600" flush
    for command in "cp run.h5 new.h5" "mv run.h5 new.h5" "rm run.h5" "mv -f copy.h5 run.h5"; do
        # shellcheck disable=SC2086
        ends_with 1 "open for writing" h5bat $command
    done
    end_writing
done
h5bat mv -f copy.h5 run.h5
edit run.h5 'step:Step#2:100' 'step:Step#3:100' die
ends_with 1 "h5bat recover" h5bat mv run.h5 new.h5
h5bat recover run.h5 >/dev/null
tools_edit "$TWINS/run.h5" 'step:Step#2:100'
h5bat mv run.h5 new.h5
is_like new.h5 run.h5
rm run.h5.damaged
find new.h5.bat -type f -name '*.bat' -delete -quit
ends_with 1 missing h5bat mv new.h5 run.h5
truncate -s 2000 new.h5
ends_with 1 "h5bat recover" h5bat cp new.h5 run.h5
h5bat rm new.h5
holds
