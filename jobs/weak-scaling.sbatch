#!/bin/bash
# Adaptive runs to CELLS cells a rank on 1, 2, 4, ... ranks, up to the job's tasks. Writes
# DIR/scaling.csv and scaling.png.
#
#     sbatch -n 64 --exclusive jobs/weak-scaling.sbatch PROBLEM.toml DIR CELLS [OPTIONS OF solve]
#
#SBATCH --job-name=parfemcouple-weak
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@30
set -e
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///; s/\.sbatch .*//; p; q}')
source "$(cd "$SLURM_SUBMIT_DIR" && realpath "$(dirname "$script")")/common.sh"

[[ ${3:-} =~ ^[1-9][0-9]*$ ]] || usage "weak-scaling.sbatch PROBLEM.toml DIR CELLS [OPTIONS OF solve]"
on_ranks 1 info # compiles the kernels, so that no run is timed with that
for count in $(rank_counts); do
  timed_run "$count" "$1" "$2" --set adapt.mode=adaptive --set adapt.max_cells=$((count * $3)) \
    --set adapt.max_levels= --set adapt.tolerance= "${@:4}"
done
report_scaling "$2"
