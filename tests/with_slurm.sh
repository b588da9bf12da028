#!/usr/bin/env bash
# Runs a command beside a private one-node Slurm on loopback. Needs slurm-wlm and munge.
# Usage: with_slurm.sh <command>...
set -euo pipefail
PATH=$PATH:/usr/sbin
dir=$(mktemp -d) host=$(hostname -s) pids=()
trap 'kill "${pids[@]}" 2>/dev/null; wait; rm -rf "$dir"' EXIT
chmod 755 "$dir"
mkdir "$dir/state" "$dir/spool"
(umask 077 && head -c 1024 /dev/urandom >"$dir/munge.key")
export SLURM_CONF=$dir/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=main Nodes=$host Default=YES State=UP
CONF

# start <log> <command>...
start() {
  "${@:2}" >"$dir/$1.log" 2>&1 &
  pids+=($!)
}
await() {
  for _ in {1..150}; do
    "$@" && return
    sleep 0.2
  done
  tail "$dir"/*.log >&2
  exit 1
}
is_idle() { [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; }

start munged munged --foreground --key-file="$dir/munge.key" --socket="$dir/munge.socket" \
  --pid-file="$dir/munged.pid" --seed-file="$dir/munge.seed"
await test -S "$dir/munge.socket"
start slurmctld slurmctld -D
start slurmd slurmd -D
await is_idle
SPEAKADAPT_TEST_SLURM=1 "$@"
