#!/usr/bin/env bash
# A sweep on the nodes of a Slurm allocation; see docs/clusters.md.
# In an environment with dsindy[cluster] that all nodes see:
#
#   sbatch sweeps/ray_slurm.sh sweep=paper_recovery
#
#SBATCH --job-name=dsindy-sweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --no-kill
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1

# Jobs may share a node, so every port is one that the system finds free, and none is Ray's default.
free_port() { python -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])'; }
port=$(free_port)
# Ray would take the whole node's cores and memory for its own.
# Slurm sets each of these variables only if it was asked for, and 0 MB stands for all there is.
cores=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cores))}
node=(
    ray start --block --num-cpus="$cores"
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
)
if ((megabytes > 0)); then
    node+=(--memory=$((megabytes * 2 ** 20 * 8 / 10)) --object-store-memory=$((megabytes * 2 ** 20 / 10)))
fi
"${node[@]}" --head --port="$port" --ray-client-server-port="$(free_port)" --include-dashboard=false &
head=$(hostname):$port
for attempt in {1..60}; do
    (: <>"/dev/tcp/${head%:*}/$port") 2>/dev/null && ray status --address="$head" &>/dev/null && break
    ((attempt < 60)) || { echo "Ray's head did not start" >&2 && exit 3; }
    sleep 2
done
if ((${SLURM_JOB_NUM_NODES:-1} > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    # srun does not inherit --cpus-per-task. Neither a lost node nor its Ray's exit ends the others.
    srun --nodes="$others" --ntasks="$others" --cpus-per-task="$cores" \
        --no-kill --kill-on-bad-exit=0 --wait=0 \
        --exclude="${SLURMD_NODENAME:-$(hostname -s)}" "${node[@]}" --address="$head" &
fi

# The driver takes the shell's place, so Slurm's SIGTERM makes it store what has finished.
exec python -m dsindy.sweep ray.address="$head" "$@"
