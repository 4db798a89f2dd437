#!/usr/bin/env bash
# with-slurm.sh COMMAND...  runs COMMAND beside a throw-away two-node SLURM cluster.
# It needs root, and Debian's slurmctld slurmd slurm-client munge iproute2.
# Everything runs in a private network namespace that has loopback only.
set -eu
if [ -z "${IN_SLURM_FIXTURE:-}" ]; then IN_SLURM_FIXTURE=1 exec unshare --net "$0" "$@"; fi
ip link set lo up
ip addr add 127.0.0.2/8 dev lo # without a second address, getaddrinfo() fails inside SLURM
folder=$(mktemp -d /tmp/slurm.XXXXXX)
chmod 755 "$folder"
host=$(hostname -s)
daemons=()
export SLURM_CONF=$folder/slurm.conf

stop() {
  timeout 5 scancel -u root 2>/dev/null || true
  for _ in $(seq 20); do [ -z "$(timeout 2 squeue -h 2>/dev/null)" ] && break; sleep .5; done
  for ((i = ${#daemons[@]} - 1; i >= 0; i--)); do
    kill "${daemons[i]}" 2>/dev/null || true
    wait "${daemons[i]}" || true
  done
  rm -rf "$folder"
}
trap stop EXIT

mkdir -p "$folder"/{state,spool-n1,spool-n2}
cat > "$SLURM_CONF" <<EOF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.sock,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool-%n
SlurmctldPidFile=$folder/ctld.pid
SlurmdPidFile=$folder/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MpiDefault=none
MailProg=/bin/true
KillWait=5
ReturnToService=2
NodeName=n1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=4
NodeName=n2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=4
PartitionName=test Nodes=n1,n2 Default=YES State=UP
EOF

mungekey -c -k "$folder/munge.key"
munged -F --key-file="$folder/munge.key" --socket="$folder/munge.sock" \
  --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" >"$folder/munge.log" 2>&1 & daemons+=($!)
for _ in $(seq 50); do [ -S "$folder/munge.sock" ] && break; sleep .1; done
slurmctld -D >"$folder/ctld.log" 2>&1 & daemons+=($!)
for n in n1 n2; do slurmd -D -N $n >"$folder/$n.log" 2>&1 & daemons+=($!); done
up() { [ "$(timeout 3 sinfo -h -t idle -o %D 2>/dev/null)" = 2 ]; }
while ((SECONDS < 60)) && ! up; do sleep .3; done
up || { tail -n 8 "$folder"/*.log >&2; exit 1; }
"$@"
