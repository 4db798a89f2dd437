#!/bin/bash
# The paper's study. As a job array, each task solves one case. Otherwise it solves the cases that
# are still missing, and makes the figures and the table. Give both the same options.
#
#     array=$(sbatch --parsable --array=0-35 jobs/study.sbatch [OPTIONS OF study])
#     sbatch --dependency=afterany:$array jobs/study.sbatch [OPTIONS OF study]
#
#SBATCH --job-name=parfemcouple-study
#SBATCH --time=0:30:00
#SBATCH --signal=B:USR1@30
#SBATCH --open-mode=append
set -e
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///; s/\.sbatch .*//; p; q}')
source "$(cd "$SLURM_SUBMIT_DIR" && realpath "$(dirname "$script")")/common.sh"

on_ranks "$tasks" study ${SLURM_ARRAY_TASK_ID:+--case "$SLURM_ARRAY_TASK_ID"} "$@"
