#!/bin/bash
# A run that goes back into the queue at each time limit, until it is done. It gives up, with
# status 75, if a whole allocation finishes no new level.
#
#     sbatch -n 16 -t 2:00:00 jobs/requeue.sbatch PROBLEM.toml DIR [OPTIONS OF solve]
#
#SBATCH --job-name=parfemcouple
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@30
#SBATCH --requeue
#SBATCH --open-mode=append
set -e
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///; s/\.sbatch .*//; p; q}')
source "$(cd "$SLURM_SUBMIT_DIR" && realpath "$(dirname "$script")")/common.sh"

(($# >= 2)) && [[ $2 != -* ]] || usage "requeue.sbatch PROBLEM.toml DIR [OPTIONS OF solve]"
problem=$1 folder=$2

finished_levels() { tail -n +2 "$folder/history.csv" 2>/dev/null | wc -l; }

before=$(finished_levels)
on_ranks "$tasks" solve "$problem" -o "$folder" --resume "${@:3}" && status=0 || status=$?
((status == STOPPED)) || exit $status

# scancel and pre-emption stop the run too, and then SLURM decides what becomes of the job.
[[ $(squeue --noheader --jobs "$SLURM_JOB_ID" --format %T) == RUNNING ]] || exit $status
if (($(finished_levels) <= before)); then
  echo "$folder: this allocation finished no new level, so the job gives up." >&2
  echo "Submit it again with more time or more tasks." >&2
  exit $status
fi
scontrol requeue "$SLURM_JOB_ID"
