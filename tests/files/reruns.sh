#!/usr/bin/env bash
# A rerun keeps the steps of a main file that has only vanished, and frees those of one that it overwrites.
if [ "$(id -u)" = 0 ] && [ -z "${1:-}" ]; then # root must not be able to read everything
    exec setpriv --bounding-set -dac_override,-dac_read_search --inh-caps -all "$0" again
fi
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"
need_tools gzip tar

runs_in() { find "$1" -mindepth 1 -maxdepth 1 | wc -l; }
rerun() { edit "${1:-run.h5}" create 'step:Step#0:100'; }
tools_edit "$SCRATCH/native.h5" create 'step:Step#0:100'
AWAY=$SCRATCH/away
mkdir "$AWAY"

# Each way to vanish and to come back, with all that a job or a person may do to the name in between.
while IFS='|' read -r vanish reappear; do
    afresh
    new_run run.h5
    eval "$vanish"
    edit run.h5 create:new 'step:Step#0:100' 2>"$SCRATCH/said"
    same "the notices after '$vanish'" "$(grep -c 'keeping [0-9.]* KiB .* h5bat clean --force' "$SCRATCH/said")" 1
    same "what later reruns say after '$vanish'" "$({ rerun && rerun; } 2>&1)" ""
    same "the runs after '$vanish'" "$(runs_in run.h5.bat)" 2
    edit run.h5 erase
    h5bat convert "$SCRATCH/native.h5" run.h5 >/dev/null
    h5bat convert -f "$SCRATCH/native.h5" run.h5 >/dev/null
    h5bat cp run.h5 other.h5
    h5bat export -f other.h5 run.h5 >/dev/null
    h5bat cp -f other.h5 run.h5
    h5bat mv -f other.h5 run.h5
    h5bat clean >/dev/null
    ends_with 0 "clean --force" h5bat rm run.h5
    same "the runs at the end, after '$vanish'" "$(runs_in run.h5.bat)" 1
    eval "$reappear"
    is_like run.h5 run.h5
done <<'CASES'
mv run.h5 "$AWAY"|mv "$AWAY/run.h5" .
cp run.h5 "$AWAY" && rm run.h5|cp "$AWAY/run.h5" .
gzip run.h5|gunzip run.h5.gz
CASES

# Other files take the vanished one's name, or are left beside its folder and then go.
while read -r habit; do
    afresh
    new_run run.h5
    eval "$habit" >/dev/null 2>&1
    h5bat clean >/dev/null
    mv "$AWAY/run.h5" first.h5
    is_like first.h5 run.h5
done <<'CASES'
mv run.h5 "$AWAY"; touch run.h5; rerun
mv run.h5 "$AWAY"; cp "$SCRATCH/native.h5" run.h5; rerun
mv run.h5 "$AWAY"; rerun new.h5; mv new.h5 run.h5; rerun
rerun new.h5; mv run.h5 "$AWAY"; mv new.h5 run.h5; rerun
cp -a run.h5 copy.h5; mv run.h5 "$AWAY"; rerun copy.h5
cp run.h5 copy.h5; mv run.h5 "$AWAY"; h5bat rm copy.h5
ln -f run.h5 "$AWAY"; edit run.h5 erase
ln -f run.h5 "$AWAY"; h5bat convert -f "$SCRATCH/native.h5" run.h5
mv run.h5 a.h5; edit a.h5 flush; h5bat cp a.h5 run.h5; mv a.h5 "$AWAY/run.h5"; rerun
ln -s run.h5 link.h5; edit link.h5 erase; mv run.h5 "$AWAY"
CASES

# A run of many files speaks once for all of them.
afresh
for name in a b c; do new_run $name.h5; done
mv ./?.h5 "$AWAY"
ends_with 0 "3 earlier files" rerun a.h5
same "what the next file says" "$(rerun b.h5 2>&1)" ""
h5bat clean --force >/dev/null
holds a.h5 a.h5.bat b.h5 b.h5.bat
is_like a.h5 ../native.h5

# Overwriting frees, under any name and by any program, whatever else lies about.
while read -r habit; do
    afresh
    gzip -c "$SCRATCH/native.h5" >input.h5.gz
    new_run run.h5
    first=$(echo run.h5.bat/*)
    echo finished | gzip >job.log.gz
    cp "$SCRATCH/native.h5" .
    same "what '$habit' says" "$(eval "$habit" 2>&1)" ""
    [ ! -e "$first" ] || fail "the steps are still there after '$habit'"
done <<'CASES'
rerun
edit run.h5 erase
mv run.h5 renamed.h5; rerun renamed.h5
: >run.h5; rerun
cp native.h5 run.h5; rerun
cp run.h5 copy.h5; rerun; rerun copy.h5
CASES

# A neighbour that cannot be read may be a copy.
while IFS='|' read -r hide reveal; do
    afresh
    new_run run.h5
    cp run.h5 copy.h5
    cp run.h5 "$AWAY/whole.h5"
    eval "$hide"
    edit run.h5 'rewrite:Step#0/x:1'
    rerun 2>/dev/null
    rerun
    h5bat clean >/dev/null
    eval "$reveal"
    is_like copy.h5 run.h5
done <<'CASES'
chmod 0 copy.h5|chmod 600 copy.h5
gzip copy.h5|gunzip copy.h5.gz
tar -cf saved.tar copy.h5 && rm copy.h5|tar -xf saved.tar
tar -czf saved.out.tgz copy.h5 && rm copy.h5|tar -xf saved.out.tgz
truncate -s 200 copy.h5|cp "$AWAY/whole.h5" copy.h5
truncate -s -200 copy.h5|cp "$AWAY/whole.h5" copy.h5
dd if=/dev/zero of=copy.h5 bs=4096 count=1 conv=notrunc status=none|cp "$AWAY/whole.h5" copy.h5
CASES

# The edition that a copy has outlives the copy's absence, but not its overwriting.
afresh
new_run run.h5
backup run.h5 old.h5
edit run.h5 'rewrite:Step#0/x:1'
mv old.h5 "$AWAY"
edit run.h5 'rewrite:Step#0/x:2'
mv "$AWAY/old.h5" .
is_like old.h5 old.h5
for seed in 3 4 5; do
    cp run.h5 old.h5
    edit run.h5 "rewrite:Step#0/x:$seed"
done
same "the editions kept" "$(find run.h5.bat -type d -name '*.[0-9]*' | wc -l)" 1
