#!/usr/bin/env bash
#SBATCH --job-name=h5bat-weak-scaling
#SBATCH --time=30
#SBATCH --exclusive
#
# Usage, from the checkout, after `./dev build`: sbatch --ntasks=4096 bench/weak_scaling.sh FOLDER [OPTIONS...]
# Writes and reads on a sixty-fourth, a sixteenth, a quarter and all of the job's ranks, natively and through the
# connector. FOLDER is on the parallel file system, and needs 10 MB a rank. OPTIONS are those of ./dev bench.
set -euo pipefail

folder=${1:?name a folder on the parallel file system}
shift
ranks=()
for share in 64 16 4 1; do
    [ "${SLURM_NTASKS:?submit this with sbatch}" -lt $share ] || ranks+=("$((SLURM_NTASKS / share))")
done
eval "$(./dev env)"
list=$(IFS=, && echo "${ranks[*]}")
exec h5bat_bench weak --folder "$folder" --launcher "srun --ntasks" --ranks "$list" \
    --json "weak-scaling-$SLURM_JOB_ID.json" "$@"
