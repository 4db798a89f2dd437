# What the job scripts share. sbatch runs a copy of a script from its own folder, so each script asks
# SLURM where the original is in order to find this file. That path may be relative to the folder
# from which the job was submitted, which --chdir leaves.

jobs=$(dirname "${BASH_SOURCE[0]}")
source "$jobs/site.sh"
set -u
STOPPED=75 # parfemcouple's status when it can be resumed
# The scripts ask for no number of tasks, as that would win over --nodes and --ntasks-per-node.
tasks=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}
# srun's --kill-on-bad-exit. Without it, the ranks wait for a killed one until the time limit.
export SLURM_KILL_BAD_EXIT=1

usage() {
  echo "usage: sbatch [SBATCH OPTIONS] $*" >&2
  exit 2
}

# Open MPI's mpiexec may swallow a signal. One rank that gets it stops all.
signal_local_ranks() {
  local rank
  for rank in $(pgrep -u $UID -x parfemcouple); do
    if grep -sqxz "SLURM_JOB_ID=$SLURM_JOB_ID" "/proc/$rank/environ"; then kill -USR1 "$rank" || true; fi
  done
}

# on_ranks COUNT WORDS...  runs "parfemcouple WORDS..." and returns its status.
# SLURM's warning of the time limit comes to this shell, which passes it on through the launcher:
# ranks that mpiexec starts on this node need not belong to a job step that SLURM could signal.
on_ranks() {
  local child status warned=''
  "${environment[@]}" "${launcher[@]}" -n "$1" parfemcouple "${@:2}" &
  child=$!
  trap 'warned=yes; kill -USR1 $child 2>/dev/null || true; signal_local_ranks' USR1
  while kill -0 $child 2>/dev/null; do wait $child || true; done # a signal interrupts the wait
  wait $child && status=0 || status=$?
  trap : USR1
  if [[ $warned ]] && ((status > 3)); then status=$STOPPED; fi # it came before the ranks could catch it
  return $status
}

# 1, 2, 4, ... and the job's number of tasks.
rank_counts() {
  local count
  for ((count = 1; count < tasks; count *= 2)); do echo $count; done
  echo "$tasks"
}

# timed_run COUNT PROBLEM DIR OPTIONS...  solves into DIR/ranks-COUNT, without fields and figures.
timed_run() {
  on_ranks "$1" solve "$2" -o "$3/ranks-$1" --set output.fields=false --set output.plots=false "${@:4}"
}

# report_scaling DIR  makes the table and the plot of this job's runs.
report_scaling() {
  local count runs=()
  for count in $(rank_counts); do runs+=("$1/ranks-$count"); done
  "${environment[@]}" python "$jobs/scaling.py" "${runs[@]}" -o "$1"
}
