#!/usr/bin/env bash
# A main file that was parted from its folder says where that is, and `join` gives it its steps.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"
HOME_FOLDER=$(pwd -P)

# is_parted FILE FOLDER: every door names the folder and the remedy, and none changes anything.
is_parted() {
    local before command
    before=$(state)
    for command in info verify recover "query --step 0 --count" "export -f $1 $SCRATCH/out.h5" "cp $1 $SCRATCH/out.h5"; do
        [[ $command == *out.h5 ]] || command+=" $1"
        # shellcheck disable=SC2086 # its words are arguments
        ends_with 1 "are in $HOME_FOLDER/$2. To fetch them: h5bat join $HOME_FOLDER/$1" h5bat $command
    done
    same "the files of a parted one" "$(state)" "$before"
}

# Each way in which a file comes to be where it is.
tools_edit "$TWINS/run.h5" create 'step:Step#0:600' 'step:Step#1:500'
while read -r making; do
    afresh
    mkdir 'a "job", 100%' archive other
    job='a "job", 100%/run.h5'
    eval "$making" >/dev/null
    mv "$job" archive/first.h5
    is_parted archive/first.h5 "$job.bat"
    ends_with 1 "are in $HOME_FOLDER/$job.bat" edit archive/first.h5 'rewrite:Step#0/x:1'
    ends_with 0 "fetched 2 steps" h5bat join archive/first.h5
    rm -r "$job.bat"
    is_like archive/first.h5 run.h5
    ends_with 0 already h5bat join archive/first.h5
    mv archive/first.h5 other
    is_parted other/first.h5 archive/first.h5.bat
done <<'CASES'
new_run "$job"
OPTIONS=metadata=hidden new_run "$job"
h5bat convert "$TWINS/run.h5" "$job"
new_run run.h5; h5bat cp run.h5 "$job"
new_run run.h5; h5bat mv run.h5 "$job"
new_run run.h5; mv run.h5* "${job%/*}"; edit "$job" flush
new_run run.h5; rm run.h5; mv run.h5.bat "${job%/*}"; h5bat recover "$job"
CASES

# The folder has moved too, so it must be named.
afresh
mkdir job archive
new_run job/run.h5
mv job/run.h5 archive
mv job renamed
ends_with 1 "h5bat join $HOME_FOLDER/archive/run.h5 FOLDER" h5bat info archive/run.h5
ends_with 1 "name the folder" h5bat join archive/run.h5
ends_with 1 "name the folder" h5bat join archive/run.h5 archive
for place in renamed renamed/run.h5.bat/ renamed/run.h5.bat/*; do
    rm -rf archive/run.h5.bat
    h5bat join archive/run.h5 "$place" >/dev/null
    is_like archive/run.h5 run.h5
done

# Copies of several ages get their own values, and from then on none depends on another.
afresh
mkdir sent
new_run run.h5
backup run.h5 old.h5
cp old.h5 sent
both run.h5 'rewrite:Step#0/x:1' 'add:Step#1/charge:500' 'step:Step#2:100'
backup run.h5 later.h5
mv later.h5 sent
before=$(state | grep -v sent/)
same "the steps fetched" "$(h5bat join sent/*.h5 --json | jq -c '[.files[].steps]')" '[3,2]'
same "the original's files" "$(state | grep -v sent/)" "$before"
both run.h5 'rewrite:Step#1/x:2'
both sent/old.h5 'rewrite:Step#1/y:3'
for file in run.h5 sent/old.h5 sent/later.h5; do is_like $file "${file#*/}"; done

# A file that was appended to while it was parted has steps in two places.
afresh
mkdir archive
new_run run.h5
mv run.h5 archive
both archive/run.h5 'step:Step#2:100'
is_parted archive/run.h5 run.h5.bat
h5bat join archive/run.h5 >/dev/null
is_like archive/run.h5 run.h5

# One whose writer died gets what it needs to be recovered.
afresh
mkdir archive
new_run run.h5
edit run.h5 'step:Step#2:100' 'step:Step#3:100' die
tools_edit "$TWINS/run.h5" 'step:Step#2:100'
mv run.h5 archive
h5bat join archive/run.h5 >/dev/null
h5bat recover archive/run.h5 >/dev/null
is_like archive/run.h5 run.h5

# A file of an earlier format does not know where its folder was. Afterwards its stand-ins name the new one.
afresh
mkdir job archive
cp -r "$HERE"/../format/v1/h5part.h5* job
h5bat export job/h5part.h5 "$TWINS/first.h5" >/dev/null
mv job/h5part.h5 archive/first.h5
ends_with 1 "first.h5 FOLDER" h5bat verify archive/first.h5
h5bat join archive/first.h5 job/h5part.h5.bat >/dev/null
same "the subfiles that it shares" "$(find archive -type f -links +1)" ""
rm -r job
is_like archive/first.h5 first.h5
same "the folders that it names" "$(h5ls -rv archive/first.h5 | grep -o '[a-z0-9]*\.h5\.bat' | sort -u)" first.h5.bat
