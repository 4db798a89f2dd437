#!/bin/bash
# One run. Shortly before the time limit it stops with status 75; submit it again with --resume.
#
#     sbatch -n 16 -t 2:00:00 jobs/solve.sbatch PROBLEM.toml [OPTIONS OF solve]
#
#SBATCH --job-name=parfemcouple
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@30
#SBATCH --no-requeue
set -e
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///; s/\.sbatch .*//; p; q}')
source "$(cd "$SLURM_SUBMIT_DIR" && realpath "$(dirname "$script")")/common.sh"

(($# >= 1)) || usage "solve.sbatch PROBLEM.toml [OPTIONS OF solve]"
on_ranks "$tasks" solve "$@"
