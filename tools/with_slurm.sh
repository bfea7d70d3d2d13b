#!/usr/bin/env bash
# Runs a command beside a one-node Slurm on loopback, and stops Slurm afterwards.
# Needs root, and Debian's slurm-wlm and munge.   Usage: tools/with_slurm.sh make test
set -euo pipefail

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
# shellcheck disable=SC2329  # the trap calls it
stop() {
  timeout 10 scancel --me 2>/dev/null || true
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$state"
}
export SLURM_CONF=$state/slurm.conf
trap stop EXIT

# The two NoInAddrAny options bind to the host name's address, and not to all addresses.
host=$(hostname -s)
if [[ $(getent ahostsv4 "$(hostname)") != 127.* ]]; then
  echo "$0: the host name does not resolve to loopback, so Slurm would listen on the network" >&2
  exit 1
fi
cat > "$SLURM_CONF" <<CONF
ClusterName=pembtools
SlurmctldHost=$host
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" &> "$state/munged.log" &
daemons+=($!)
for _ in {1..50}; do
  [[ -S $state/munge.socket ]] || sleep 0.1
done
for daemon in slurmctld slurmd; do
  "$daemon" -D &> "$state/$daemon.log" &
  daemons+=($!)
done

for _ in {1..60}; do
  if [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; then
    PEMB_TEST_SLURM=1 "$@"
    exit
  fi
  sleep 0.5
done
echo "$0: Slurm did not start" >&2
tail "$state"/*.log >&2
exit 1
