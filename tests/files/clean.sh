#!/usr/bin/env bash
# `clean` removes what nothing refers to and nothing else, and `info` and `verify` say how much that is.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"

bytes_in() { find "$@" -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum + 0 }'; }

# spares WHY [ARGUMENT...]: it says so, and changes nothing.
spares() {
    local before
    before=$(state)
    ends_with 0 "$1" h5bat clean "${@:2}"
    same "the files after a clean that says '$1'" "$(state)" "$before"
}

# rm and a rerun. The first main file may only have been moved, so its steps take force.
new_run run.h5
same "the waste of a healthy file" "$(h5bat info run.h5 --json | jq .unreferenced_bytes)" 0
waste=$(bytes_in run.h5.bat)
rm run.h5
spares "may only have been moved"
both run.h5 create 'step:Step#0:300'
for tool in info verify; do
    same "the waste in $tool" "$(h5bat $tool run.h5 --json | jq .unreferenced_bytes)" "$waste"
    ends_with 0 "h5bat clean --force run.h5" h5bat $tool run.h5
done
for path in . run.h5 run.h5.bat; do spares "h5bat clean --force" $path; done
spares "would free" --dry-run --force
same "bytes freed" "$(h5bat clean --force run.h5 --json | jq .bytes)" "$waste"
is_like run.h5 run.h5
spares "nothing to remove"

# A checkpoint that is renamed over the last one. The newest lives on in the other name's folder.
afresh
for rows in 100 200 300; do
    both new.h5 create "step:Step#0:$rows"
    mv new.h5 run.h5
done
h5bat clean run.h5 >/dev/null
same "file ids" "$(find new.h5.bat -mindepth 1 -maxdepth 1 | wc -l)" 1
is_like run.h5 new.h5
h5bat mv run.h5 own.h5
cp "$TWINS/new.h5" own.h5
h5bat clean >/dev/null
holds own.h5

# Only the files that are named. Hard links elsewhere free nothing.
afresh
new_run run.h5
h5bat cp run.h5 a.h5
h5bat cp run.h5 b.h5
rm a.h5 b.h5
same "bytes freed of a copy" "$(h5bat clean -f a.h5 --json | jq .bytes)" 0
holds run.h5 run.h5.bat b.h5.bat
h5bat clean -f b.h5.bat/ >/dev/null
holds run.h5 run.h5.bat
ends_with 1 "no such file" h5bat clean a.h5

# A renamed folder, a renamed main file, and main files that cannot be read.
mv run.h5.bat other.bat
spares "nothing to remove"
mv other.bat run.h5.bat
mv run.h5 renamed
spares "nothing to remove"
cp renamed "$SCRATCH/whole.h5"
truncate -s -100 renamed
spares "renamed is damaged"
rm renamed
: >run.h5
spares "run.h5 is damaged"
cp "$SCRATCH/whole.h5" run.h5
if [ "$(id -u)" != 0 ]; then
    mv run.h5 private
    chmod 0 private
    ends_with 0 "private cannot be read" h5bat clean
    chmod 600 private
    mv private run.h5
fi

# A backup keeps the steps that it has, and only those.
backup run.h5 old.h5
both run.h5 'step:Step#2:100'
rm run.h5
spares "may only have been moved"
ends_with 0 "no main file has this step" h5bat clean --force
is_like old.h5 old.h5

# Steps that a stale main file lacks stay, under any name. What an interrupted commit left goes.
afresh
new_run run.h5
edit run.h5 'step:Step#2:100' 'step:Step#3:100' die
tools_edit "$TWINS/run.h5" 'step:Step#2:100'
spares "h5bat recover can bring back"
mv run.h5 renamed.h5
spares "h5bat recover can bring back"
mv renamed.h5 run.h5
before=$(state)
steps=$(echo run.h5.bat/*)
step=$(dirname "$(find "$steps" -name index.h5 -print -quit)")
mkdir "$steps/0123456789abcdef" "$step.1.new"
for stray in "$step"/{index.h5.new,0123456789abcdef-00000.bat} "$step.1.new/index.h5" "$steps"/0123456789abcdef/0123456789abcdef-00001.bat; do
    echo 123456789 >"$stray"
done
same "bytes left from commits" "$(h5bat clean --json | jq .bytes)" 40
same "the files without those" "$(state)" "$before"
h5bat recover run.h5 >/dev/null
is_like run.h5 run.h5

# Nothing goes from a step whose index is damaged or lost.
mv "$step/index.h5" "$SCRATCH/index.h5"
spares "it has no index"
head -c 100 "$SCRATCH/index.h5" >"$step/index.h5"
spares "index cannot be read"

# A running writer, even one whose main file is gone.
afresh
while_writing run.h5 create 'step:Step#0:100' 'step:Step#1:100'
spares "running program"
mv run.h5 "$SCRATCH/away.h5"
spares "running program" --force
mv "$SCRATCH/away.h5" run.h5
end_writing
HDF5_USE_FILE_LOCKING=FALSE while_writing run.h5 'step:Step#2:100' flush
mv run.h5 renamed.h5
ends_with 1 "open for writing" h5bat recover renamed.h5
ends_with 1 "open for writing" h5bat mv renamed.h5 other.h5
end_writing

# Foreign files and symbolic links.
afresh
mkdir elsewhere here
new_run elsewhere/run.h5
new_run here/gone.h5
rm here/gone.h5
id=$(ls elsewhere/run.h5.bat)
step=$(dirname "$(find here/gone.h5.bat -name index.h5 -print -quit)")
ln -s ../elsewhere/run.h5.bat here/linked.h5.bat
ln -s "$PWD/elsewhere/run.h5.bat/$id" here/gone.h5.bat/
ln -s "$(echo "$PWD/elsewhere/run.h5.bat/$id"/* | cut -d' ' -f1)" "${step%/*}/"
mkdir here/scripts.bat
touch "$step/notes.txt" here/gone.h5.bat/README here/start.bat here/scripts.bat/run.bat
ends_with 0 "symbolic link" h5bat clean --force here
same "foreign files" "$(find here -type f -printf '%f\n' | LC_ALL=C sort | xargs)" "README notes.txt run.bat start.bat"
same "symbolic links" "$(find here -type l | wc -l)" 3
is_like elsewhere/run.h5 run.h5
