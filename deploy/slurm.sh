#!/usr/bin/env bash
# One solve on a Ray cluster made of a Slurm job's nodes. With mmcop on the PATH, and with it, CASE
# and RESULT on a file system that the nodes share:
#
#   mmcop example rts-gmlc my-case
#   sbatch --nodes=3 deploy/slurm.sh my-case results/plan --gap 0.02
#
# What follows CASE and RESULT is passed on to the solve. Five minutes before the job's time is up,
# it writes its best plan and a checkpoint; submit the same line again to go on.

#SBATCH --job-name=mmcop
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@300

set -euo pipefail

if (($# < 2)) || [[ -z ${SLURM_JOB_ID:-} ]]; then
    echo "Usage: sbatch deploy/slurm.sh CASE RESULT [OPTION...]" >&2
    exit 2
fi
case_folder=$1 result=${2%/}
shift 2

START_WITHIN_S=300
port=$((20000 + SLURM_JOB_ID % 10000))
ray_files=/tmp/mmcop-$SLURM_JOB_ID
logs=$result.nodes-$SLURM_JOB_ID
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN PYTHONUNBUFFERED=1

fail() {
    echo "$1" >&2
    exit 1
}

# Of a node, as this machine sees it, or as the command that follows its name does. Loopback is the
# last choice: Debian and Ubuntu give a machine's own name the address 127.0.1.1.
address_of() {
    local node=$1 name found
    shift
    name=$(scontrol show node "$node" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    found=$("$@" getent ahostsv4 "${name:-$node}" | awk '{ print $1 }') ||
        fail "The node $node has no IPv4 address."
    grep -v -m 1 '^127\.' <<<"$found" || head -n 1 <<<"$found"
}

# Runs a node's command in the background.
declare -A process_of
start() {
    local host=$1
    shift
    : >"$logs/$host.log"
    "$@" >>"$logs/$host.log" 2>&1 &
    process_of[$host]=$!
}

await() {
    until grep -q "Ray runtime started" "$logs/$1.log"; do
        if ! kill -0 "${process_of[$1]}" 2>/dev/null || ((SECONDS > START_WITHIN_S)); then
            fail "Ray did not start on $1. See $logs/$1.log."
        fi
        sleep 0.2
    done
}

end_all() {
    local running
    mapfile -t running < <(jobs -pr)
    kill "${running[@]}" 2>/dev/null || true
    wait
}
trap end_all EXIT

mkdir -p "$logs"
# This script runs on the head, and so does the solve, which must be on one of the nodes.
hosts=$(scontrol show hostnames "$SLURM_JOB_NODELIST")
head_ip=$(address_of "$SLURMD_NODENAME")
for host in $hosts; do
    if [[ $head_ip == 127.* && $(address_of "$host") != 127.* ]]; then
        head_ip=$(address_of "$SLURMD_NODENAME" srun --nodelist="$host" --nodes=1 --ntasks=1)
        [[ $head_ip != 127.* ]] ||
            fail "$host knows the head only as $head_ip. Give $SLURMD_NODENAME a NodeAddr in slurm.conf."
    fi
done
start "$SLURMD_NODENAME" mmcop node --head --ip "$head_ip" --port "$port" --temp-dir "$ray_files"
await "$SLURMD_NODENAME"

for host in $hosts; do
    if [[ $host != "$SLURMD_NODENAME" ]]; then
        ip=$(address_of "$host")
        start "$host" srun --nodelist="$host" --nodes=1 --ntasks=1 --cpu-bind=none --export=ALL \
            mmcop node --join "$head_ip:$port" --ip "$ip" --temp-dir "$ray_files"
    fi
done
# Every node sees every area, so the areas are spread over the nodes that are up when it begins.
for host in $hosts; do
    await "$host"
done

mmcop solve "$case_folder" --address "$head_ip:$port" --out "$result" --resume "$@" &
solve=$!
trap 'kill -TERM "$solve" || true' USR1
# A signal ends `wait` early; the last one gives the solve's own status.
while kill -0 "$solve" 2>/dev/null; do
    wait "$solve" || true
done
wait "$solve"
