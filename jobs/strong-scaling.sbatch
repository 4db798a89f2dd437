#!/bin/bash
# The same problem on 1, 2, 4, ... ranks, up to the job's tasks. Writes DIR/scaling.csv and scaling.png.
#
#     sbatch -n 64 --exclusive jobs/strong-scaling.sbatch PROBLEM.toml DIR [OPTIONS OF solve]
#
#SBATCH --job-name=parfemcouple-strong
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@30
set -e
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///; s/\.sbatch .*//; p; q}')
source "$(cd "$SLURM_SUBMIT_DIR" && realpath "$(dirname "$script")")/common.sh"

(($# >= 2)) && [[ $2 != -* ]] || usage "strong-scaling.sbatch PROBLEM.toml DIR [OPTIONS OF solve]"
on_ranks 1 info # compiles the kernels, so that no run is timed with that
for count in $(rank_counts); do
  timed_run "$count" "$@"
done
report_scaling "$2"
