#!/usr/bin/env bash
# Plays random legal HDF5 programs through the connector and natively, and compares what they see and leave.
set -euo pipefail

usage() {
    cat <<'USAGE'
Usage: run.sh [OPTIONS]

HDF5_PLUGIN_PATH must lead to the plugin, as it does after: eval "$(./dev env)"

  --ranks "0 2"   The rank counts to play on. 0 is without MPI (default: 0, or with --seconds "0 1 2 3 4")
  --seeds 5-40    The seeds to play, or one seed (default: 0-19)
  --seconds N     Play on from the first seed for this long, taking the rank counts in turn
  --topics "..."  Draw only on these, instead of each seed's own choice among: attributes counts degrees
                  external fork ids leave links lone mounts moves stranger umask unlink virtual
  --trace         Print every call, and keep the files
  --patience N    Seconds after which a call counts as hung (default: 30)
  --native        Compare native HDF5 with itself, which tests that the programs are well defined
  --programs DIR  Where the three differential_* programs are (default: on the PATH)
USAGE
}

rank_counts='' seeds=0-19 seconds=0 topics=() trace=false subject=bat programs=''
export H5BAT_PATIENCE=30
while [ $# -gt 0 ]; do
    case $1 in
    --ranks) rank_counts=$2 && shift ;;
    --seeds) seeds=$2 && shift ;;
    --seconds) seconds=$2 && shift ;;
    --topics) read -ra topics <<<"$2" && shift ;;
    --trace) trace=true ;;
    --patience) H5BAT_PATIENCE=$2 && shift ;;
    --native) subject=native ;;
    --programs) programs=$(cd "$2" && pwd)/ && shift ;;
    --help) usage && exit ;;
    *) usage >&2 && exit 2 ;;
    esac
    shift
done

# The same settings as ctest gives Open MPI, for a run by hand. Its shutdown after a crash need not linger.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_mpi_yield_when_idle=1 \
    OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
    OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none \
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_odls_base_sigkill_timeout=0
unset HDF5_VOL_CONNECTOR
ulimit -c 0

scratch=$(mktemp -d)
if $trace; then echo "the files are kept in $scratch"; else trap 'rm -rf "$scratch"' EXIT; fi
played=0 failed=0

# play SIDE CONNECTOR RANKS FIRST LAST: starts a new job whenever one ends early, by design or by accident.
play() {
    local folder=$scratch/$3/$1 next=$4 launcher=() mode=alone status reached
    [ "$3" -eq 0 ] || launcher=("${MPIEXEC:-mpiexec}" -n "$3") mode=mpi
    mkdir -p "$folder"
    while [ "$next" -le "$5" ]; do
        status=0
        rm -f "$folder/reached"
        # The player times each of its calls. This limit is for a launcher that hangs.
        { timeout -k 5 $((H5BAT_PATIENCE * ($5 - next + 3))) "${launcher[@]}" "${programs}differential_player" \
            $mode "$2" "$folder" "$next" "$5" "${topics[@]}"; } \
            </dev/null >"$folder/output" 2>&1 || status=$?
        if [ ! -s "$folder/reached" ]; then
            echo "the player did not start: $(cat "$folder/output")" >&2
            exit 2
        fi
        reached=$(<"$folder/reached")
        case $status in
        0) ;;
        124 | 142) echo "the player hung" >"$folder/$reached/died" ;;
        *) echo "the player crashed with status $status" >"$folder/$reached/died" ;;
        esac
        next=$((reached + 1))
    done
    seq -f "$folder/%.0f" "$4" "$5" | xargs -d '\n' "${programs}differential_checker" "$2"
}

# first_difference NATIVE SUBJECT: prints where two journals part, and fails if they do.
first_difference() {
    awk -v native="$1" '
        function expected(    line) {
            while ((getline line <native) > 0) if (line !~ /^#/) return line
            return "(nothing more)"
        }
        function report(found) {
            for (i = count - 3; i <= count; ++i) if (i in seen) print "              " seen[i]
            print "  native:     " wanted "\n  connector:  " found
            parted = 1
        }
        parted { if (/^#/) print "              " $0; else exit; next }
        /^#/ { next }
        { wanted = expected(); if ($0 != wanted) report($0); else seen[++count] = $0 }
        END {
            if (!parted && (wanted = expected()) != "(nothing more)") report("(nothing more)")
            exit parted
        }' "$2"
}

# findings RANKS SEED: prints what is wrong with a seed, if anything.
findings() {
    local native=$scratch/$1/native/$2 other=$scratch/$1/subject/$2 journal text
    if [ -e "$native/died" ]; then
        echo "  natively, $(<"$native/died"), so the generator is at fault"
        tail -n 4 "$native/rank0.log"
        head -n 12 "$native/messages"
        return
    fi
    [ ! -e "$other/died" ] || sed 's/^/  /' "$other/died"
    for journal in "$native"/rank*.log "$native/files.log"; do
        journal=${journal##*/}
        [ -e "$other/$journal" ] || : >"$other/$journal"
        if ! text=$(first_difference "$native/$journal" "$other/$journal"); then
            printf '  in %s:\n%s\n' "$journal" "$text"
            # When one rank stops the others stop too, so only their journals together show which it was.
            [ -e "$other/died" ] || break
        fi
    done
    [ ! -e "$other/died" ] || head -n 12 "$other/messages"
}

# compare RANKS FIRST LAST
compare() {
    local seed found
    play subject "$subject" "$@"
    play native native "$@"
    for seed in $(seq "$2" "$3"); do
        if $trace; then tail -n +1 "$scratch/$1/subject/$seed/"{rank*.log,messages}; fi
        played=$((played + 1))
        found=$(findings "$1" "$seed")
        [ -n "$found" ] || continue
        failed=$((failed + 1))
        printf 'FAILED: seed %s on %s ranks\n%s\n' "$seed" "$1" "$found"
        echo "  replay: $0${programs:+ --programs $programs} --ranks $1 --seeds $seed${topics[*]:+ --topics \"${topics[*]}\"} --trace"
        [ "$seed" -eq "$2" ] || echo "  or, if an earlier program in the same process had a part: --seeds $2-$seed"
    done
    $trace || rm -rf "${scratch:?}/$1"
}

first=${seeds%-*}
if [ "$seconds" -eq 0 ]; then
    for ranks in ${rank_counts:-0}; do compare "$ranks" "$first" "${seeds#*-}"; done
else
    while [ "$SECONDS" -lt "$seconds" ]; do
        for ranks in ${rank_counts:-0 1 2 3 4}; do
            [ "$SECONDS" -lt "$seconds" ] || break
            compare "$ranks" "$first" $((first + 19))
            first=$((first + 20))
        done
        echo "after $SECONDS s: $failed of $played programs differ; the next seed is $first"
    done
fi
echo "$failed of $played programs differ"
[ "$failed" -eq 0 ]
